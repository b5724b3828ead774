const FOR_INSTALLERS = /^(npm_config_|BUN_CONFIG_|BUN_INSTALL)|_PROXY$|_CERT/i;

/** What npm and Bun need of this environment to reach their registry. */
export function installerEnv(): Record<string, string | undefined> {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => FOR_INSTALLERS.test(name)));
}
