import type pg from 'pg';

export interface RowSink {
  /** Takes one row, whose bytes are valid only during the call. True if enough has gathered to be passed on. */
  add(row: Buffer): boolean;
  /** Gives up what has gathered, if anything. */
  take(): Buffer | undefined;
}

/**
 * Runs a `copy … to stdout`, in which Postgres sends each row as one message. The socket is paused while the consumer
 * is behind. It ends only once the server has said that the statement succeeded, so a cut is never taken for the end.
 */
export async function* copyOut(
  client: pg.PoolClient,
  sql: string,
  sink: RowSink,
  wait: (more: Promise<void>) => Promise<void>,
): AsyncGenerator<Buffer> {
  const socket = client.connection.stream;
  let [isFull, isDone] = [false, false];
  let fault: Error | undefined;
  let wake = () => {};
  const statement = {
    submit: (connection: pg.Connection) => connection.query(sql),
    handleCopyData({ chunk }: { chunk: Buffer }) {
      try {
        if (!sink.add(chunk) || isFull) return;
      } catch (error) {
        fault ??= error as Error;
      }
      isFull = true;
      socket.pause();
      wake();
    },
    handleCommandComplete() {},
    handleReadyForQuery() {
      isDone = true;
      wake();
    },
    handleError(error: Error) {
      fault ??= error;
      wake();
    },
  };
  client.query(statement);
  for (let isLast = false; !isLast;) {
    await wait(
      new Promise((resolve, reject) => {
        wake = () => (fault ? reject(fault) : resolve());
        if (fault || isFull || isDone) wake();
      }),
    );
    const gathered = sink.take();
    [isFull, isLast] = [false, isDone];
    socket.resume();
    if (gathered) yield gathered;
  }
}
