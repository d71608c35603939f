"""Runs adbd without vsock. It would offer a root shell there, which no network namespace confines."""
import errno
import os
import socket
import sys

import seccomp

rules = seccomp.SyscallFilter(seccomp.ALLOW)
rules.add_rule(seccomp.ERRNO(errno.EAFNOSUPPORT), "socket", seccomp.Arg(0, seccomp.EQ, socket.AF_VSOCK))
rules.load()
os.execv(sys.argv[1], sys.argv[1:])
