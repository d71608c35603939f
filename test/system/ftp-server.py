"""pyftpdlib's FTP server on loopback, as it is or with the manners of another."""

import os
import sys

from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.servers import FTPServer


class Secretive(FTPHandler):
    """Lists no name that begins with a dot."""

    def send_listing(self, folder, with_dots):
        names = [name for name in sorted(os.listdir(folder)) if with_dots or not name.startswith(".")]
        lines = self.fs.format_mlsx(folder, names, "", ["size", "modify", "type"])
        self.push_dtp_data(b"".join(lines), cmd="MLSD")

    def ftp_MLSD(self, path):
        self.send_listing(path, False)


class Apache(Secretive):
    """Apache FtpServer, after its DirectoryLister, ListArgumentParser, RMD and NativeFtpFile. Debian lacks the real one."""

    def pre_process_command(self, line, cmd, arg):
        self.options = arg if cmd == "MLSD" and arg.startswith("-") else ""
        super().pre_process_command(line, cmd, "" if self.options else arg)

    def ftp_SYST(self, line):
        self.respond("215 UNIX Type: Apache FtpServer")

    def ftp_MLSD(self, path):
        self.send_listing(path, "a" in self.options)

    def ftp_RMD(self, path):
        if path == self.fs.ftp2fs(self.fs.cwd):
            self.respond("450 Can't remove directory: resource busy.")
        else:
            super().ftp_RMD(path)

    def ftp_RNTO(self, path):
        if os.path.exists(path):
            self._rnfr = None
            self.respond("553 Can't rename file.")
        else:
            super().ftp_RNTO(path)


class French(FTPHandler):
    """Has LIST alone, and names one month in four letters."""

    proto_cmds = {name: about for name, about in FTPHandler.proto_cmds.items() if not name.startswith("MLS")}

    def ftp_LIST(self, path):
        lines = self.fs.format_list(path, sorted(os.listdir(path)))
        self.push_dtp_data(b"".join(lines).replace(b" Mar ", b" mars "), cmd="LIST")


folder, port, password, manner = sys.argv[1:]

handler = {"plain": FTPHandler, "secretive": Secretive, "apache": Apache, "french": French}[manner]
handler.auth_failed_timeout = 0
handler.authorizer = DummyAuthorizer()
handler.authorizer.add_user("me", password, folder, perm="elrdfmw")
FTPServer(("127.0.0.1", int(port)), handler).serve_forever()
