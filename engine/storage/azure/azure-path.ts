import { AccessError } from '../../errors.js';

export interface AzurePath {
  /** The path up to and including the container, as the user wrote it, such as `az://landing`. */
  root: string;
  container: string;
  /** Undefined where the path leaves the account to the worker's settings. */
  account?: string;
  /** The blob's name in the container, taken literally: `%20` is three characters. */
  name: string;
}

/** The worker's token is sent to the host of an `abfss://` path, so that host must be Azure's. */
const ROOT = /^(?:az:\/\/([a-z\d$-]+)|abfss:\/\/([a-z\d$-]+)@([a-z\d]+)\.dfs\.core\.windows\.net)(?=\/|$)/;

export function parseAzurePath(path: string): AzurePath {
  const [root, short, long, account] = ROOT.exec(path) ?? [];
  if (!root) {
    throw new AccessError(
      `${path} is not an Azure path.\nWrite it as az://container/path or ` +
        'abfss://container@account.dfs.core.windows.net/path, with the container and the account in lower case.',
    );
  }
  const name = path.slice(root.length + 1);
  return { root, container: (short ?? long)!, account, name };
}

/** Refuses `.` and `..` in a path. A request's URL would resolve them, and so reach another blob or container. */
export function assertPlainName(path: string): void {
  if (/\/\.\.?(\/|$)/.test(path))
    throw new AccessError(`${path} has "." or ".." as a name, which Azure does not keep.\nWrite the path without it.`);
}
