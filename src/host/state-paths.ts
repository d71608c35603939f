import { join, resolve } from "node:path";
import envPaths from "env-paths";
import { expandHome } from "../base/paths.js";

export interface StatePaths {
  data: string;
  cache: string;
  configFile: string;
  credentialsFile: string;
}

const configIn = (folder: string) => ({
  configFile: join(folder, "config.toml"),
  credentialsFile: join(folder, "credentials.toml"),
});

export function statePaths(home = process.env.TUNESYNC_HOME): StatePaths {
  if (home) {
    const root = resolve(expandHome(home));
    return { data: root, cache: join(root, "cache"), ...configIn(root) };
  }
  const { data, cache, config } = envPaths("tunesync", { suffix: "" });
  return { data, cache, ...configIn(config) };
}
