// Takes exclusive locks without holding readers up. A statement that waits for one makes every later reader wait too.
// So it waits only briefly, and its transaction starts again once those that blocked it have ended.
import { setTimeout as sleep } from 'node:timers/promises';

interface Connection {
  query<Row>(sql: string, values?: unknown[]): Promise<Row[]>;
}

/** Over a second, since that is how long Postgres takes to cancel an autovacuum that holds the lock. */
const FIRST_WAIT_MS = 1500;
const LONGEST_WAIT_MS = 30_000;
const LOOK_MS = 250;

/** The running transactions, by the lock on their own id. Unlike `pg_stat_activity`, any role can see them all. */
const TRANSACTIONS = `select pid, virtualxid as id from pg_locks where virtualxid = virtualtransaction`;

/** The waits of one transaction, over all its tries. */
export class LockWaits {
  private waitMs = FIRST_WAIT_MS;
  private blockers: { pid: number; id: string }[] = [];
  private timer?: NodeJS.Timeout;

  constructor(private readonly db: Connection) {}

  /** Whether the current try has a limit on its waits. */
  get isLimited(): boolean {
    return !!this.timer;
  }

  /** Limits the waits of the rest of the transaction, since it will hold an exclusive lock until it ends. */
  async limit(tx: Connection): Promise<void> {
    if (this.timer) return;
    const [own] = await tx.query<{ pid: number }>(
      `select pg_backend_pid() as pid, set_config('lock_timeout', $1, true)`,
      [this.waitMs],
    );
    const look = async () => {
      const found = await this.db.query<{ pid: number; id: string }>(
        `${TRANSACTIONS} and pid = any(pg_blocking_pids($1))`,
        [own!.pid],
      );
      if (found.length) this.blockers = found;
    };
    this.timer = setInterval(() => void look().catch(() => undefined), LOOK_MS);
  }

  endTry(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  /** Waits, holding no lock, for the blockers to end. The next try waits longer, to get past overlapping readers. */
  async outwait(signal?: AbortSignal, onWait?: (pids: number[]) => void): Promise<void> {
    // No blocker was seen, as with a prepared transaction, which has no session to watch. So just pause.
    if (!this.blockers.length) await sleep(4 * this.waitMs, undefined, { signal });
    do {
      onWait?.(this.blockers.map(({ pid }) => pid));
      await sleep(2 * LOOK_MS, undefined, { signal });
      this.blockers = await this.db.query(`${TRANSACTIONS} and virtualxid = any($1)`, [
        this.blockers.map(({ id }) => id),
      ]);
    } while (this.blockers.length);
    onWait?.([]);
    this.waitMs = Math.min(2 * this.waitMs, LONGEST_WAIT_MS);
  }
}
