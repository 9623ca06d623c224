import { userInfo } from 'node:os';
import pg from 'pg';
import { codeOf, messageOf } from '../../errors.js';
import { guardAuthentication, needsBinding, storedPassword } from './authentication.js';
import { badUrl, readParameters, type Parameters } from './parameters.js';
import { tlsOptions, tlsTries } from './tls.js';

interface Server {
  /** Its name, or the folder of its socket. */
  host: string;
  address?: string;
  port: number;
}

/** One way to reach the database: a server, with or without TLS. */
interface Route {
  server: Server;
  tls: boolean;
  pool: pg.Pool;
}

/** The hosts to try if the URL names none. */
const LOCAL_HOSTS = ['localhost', '/var/run/postgresql', '/tmp'];

/** The parameters that are passed to the driver unchanged. */
const DRIVER_PARAMETERS = ['options', 'application_name', 'statement_timeout', 'lock_timeout', 'query_timeout'];

const NO_MATCHING_RULE = '28000';
const WRONG_PASSWORD = '28P01';

/** Connects to a URL's database as psql would: it tries each host, with or without TLS as `sslmode` allows. */
export class Pools {
  private readonly parameters: Parameters;
  private readonly routes: Route[];
  private last?: Route;

  constructor(url: string) {
    const parameters = (this.parameters = readParameters(url));
    if (parameters.gssencmode === 'require') throw badUrl('requires GSSAPI, which Starlift lacks', 'Use TLS instead.');
    const tries = tlsTries(parameters);
    this.routes = serversOf(parameters).flatMap((server) =>
      (server.host.startsWith('/') ? [false] : tries).map((tls) => ({
        server,
        tls,
        pool: openPool(parameters, server, tls),
      })),
    );
  }

  async connect(): Promise<pg.PoolClient> {
    const faults: unknown[] = [];
    const unreachable = new Set<Server>();
    // The last route comes first only while it has connections, so a transient fault does not turn TLS off for good.
    for (const route of new Set([...(this.last?.pool.totalCount ? [this.last] : []), ...this.routes])) {
      const { server, tls, pool } = route;
      if (unreachable.has(server)) continue;
      // Reads the certificates for each new connection, since they may be renewed while the worker runs.
      if (tls && !pool.idleCount) pool.options.ssl = tlsOptions(this.parameters, server.host);
      try {
        const client = await pool.connect();
        this.last = route;
        return client;
      } catch (error) {
        const message = messageOf(error);
        if (codeOf(error) === WRONG_PASSWORD || message === 'timeout exceeded when trying to connect') throw error;
        if (/^(connect|getaddrinfo) |connection timeout$/.test(message)) unreachable.add(server);
        faults.push(error);
      }
    }
    throw faults.toSorted((a, b) => vagueness(a) - vagueness(b))[0];
  }

  async close(): Promise<void> {
    await Promise.all(this.routes.map(({ pool }) => pool.end()));
  }
}

/** Ranks errors for reporting. A refused connection or a lack of TLS says less than an error from further on. */
const vagueness = (error: unknown) =>
  /does not support SSL|^connect /.test(messageOf(error)) ? 2 : Number(codeOf(error) === NO_MATCHING_RULE);

function serversOf({ host = '', hostaddr = '', port = '' }: Parameters): Server[] {
  const [addresses, ports] = [hostaddr.split(','), port.split(',')];
  return (host || hostaddr || LOCAL_HOSTS.join()).split(',').map((name, index) => {
    const number = Number(ports[ports.length > 1 ? index : 0] || 5432);
    if (!(Number.isInteger(number) && number > 0 && number < 65536))
      throw badUrl('has a bad port', 'Give one from 1 to 65535.');
    return { host: name || 'localhost', address: addresses[index] || undefined, port: number };
  });
}

function openPool(parameters: Parameters, { host, address, port }: Server, tls: boolean): pg.Pool {
  const checks = new WeakMap<pg.ClientBase, () => void>();
  class Client extends pg.Client {
    constructor(config: pg.ClientConfig = {}) {
      super({ ...config, password: parameters.password ?? (() => storedPassword(parameters, this, host)) });
      checks.set(this, guardAuthentication(parameters, this));
      // A lost connection also fails the query that uses it. Without listeners it would end the process.
      this.on('error', () => {});
    }
  }
  const types = new pg.TypeOverrides();
  types.setTypeParser(pg.types.builtins.INT8, Number);
  return new pg.Pool({
    application_name: 'starlift',
    ...Object.fromEntries(Object.entries(parameters).filter(([name]) => DRIVER_PARAMETERS.includes(name))),
    Client,
    host: address ?? host,
    port,
    user: parameters.user ?? (process.env.USER || userInfo().username),
    database: parameters.dbname,
    ssl: tls,
    sslnegotiation: tls && parameters.sslnegotiation === 'direct' ? 'direct' : 'postgres',
    enableChannelBinding: needsBinding(parameters),
    max: 16,
    keepAlive: true,
    connectionTimeoutMillis: 1000 * (Math.max(0, Number(parameters.connect_timeout)) || 30),
    types,
    // eslint-disable-next-line @typescript-eslint/no-misused-promises -- The pool awaits it, though its types say void.
    onConnect: async (client) => {
      checks.get(client)!();
      await assertWantedKind(parameters, client);
    },
  }).on('error', () => {});
}

/** Of several hosts, Starlift takes the one that can be written, unless the URL asks for a standby. */
async function assertWantedKind({ host, target_session_attrs: kind = 'any' }: Parameters, client: pg.ClientBase) {
  if (['any', 'prefer-standby'].includes(kind) && !host?.includes(',')) return;
  const { rows } = await client.query<{ transaction_read_only: string }>('show transaction_read_only');
  const isReadOnly = rows[0]!.transaction_read_only === 'on';
  if (isReadOnly !== ['read-only', 'standby'].includes(kind))
    throw new Error(`the server is ${isReadOnly ? '' : 'not '}read-only`);
}
