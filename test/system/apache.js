// Apache's httpd, as a WebDAV server and as a proxy before one.
import { createHash } from "node:crypto";
import { freePort } from "../support/relay.js";
import { certificate, handOver, NOBODY, PASSWORD, Remote, serve, servedFolder } from "./serving.js";

const MODULES = `mpm_event authn_core authn_file authz_core authz_user auth_basic auth_digest dav dav_fs dir ssl proxy
  proxy_http rewrite`.split(/\s+/);
const hash = (kind, text, encoding) => createHash(kind).update(text).digest(encoding);

const LOGINS = {
  Basic: `me:{SHA}${hash("sha1", PASSWORD, "base64")}`,
  Digest: `me:music:${hash("md5", `me:music:${PASSWORD}`, "hex")}`,
};

async function httpd(world, lines) {
  const port = await freePort();
  const config = world.write(
    `apache-${port}/config`,
    [
      ...MODULES.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`),
      ...[`Listen 127.0.0.1:${port}`, "ServerName 127.0.0.1", `User #${NOBODY}`, `Group #${NOBODY}`],
      ...["DefaultRuntimeDir .", "PidFile pid", "ErrorLog errors", "DavLockDB locks", ...lines, ""],
    ].join("\n"),
  );
  const folder = handOver(world, `apache-${port}`);
  return serve(port, "/usr/sbin/apache2", ["-X", "-d", folder, "-f", config]);
}

/** mod_dir is on, as it is in Debian: it redirects to a folder's name with a slash, and prefers its index.html. */
export async function apache(world, { login = "Basic", settings = [] } = {}) {
  servedFolder(world);
  const relay = await httpd(world, [
    `DocumentRoot ${handOver(world, "served")}`,
    "<Location />",
    ...["Dav On", `AuthType ${login}`, "AuthName music", "Require valid-user", ...settings],
    `AuthUserFile ${world.write("apache.users", `${LOGINS[login]}\n`)}`,
    "</Location>",
  ]);
  return new Remote(world, relay, `webdav://me@127.0.0.1:${relay.port}`, "", { password: PASSWORD });
}

/** Puts TLS before a plain server, and mends none of the addresses in its headers. */
export async function behindProxy({ world, relay: { port } }, settings = []) {
  const { cert, key } = certificate(world);
  const relay = await httpd(world, [
    ...["SSLEngine On", `SSLCertificateFile ${cert}`, `SSLCertificateKeyFile ${key}`],
    ...[`ProxyPass / http://127.0.0.1:${port}/ nocanon`, ...settings],
  ]);
  return new Remote(world, relay, `webdavs://me@127.0.0.1:${relay.port}`, "", { password: PASSWORD, ca: cert });
}
