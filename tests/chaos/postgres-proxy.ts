import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import type { Message } from './plan-faults.js';

/** The protocol's simple query message with the text `commit`. */
export const COMMIT = /Q\0\0\0.commit;?\0/is;
const COPY_START = /Q\0.{3}copy .* from stdin/is;
const COPY_DONE = 'c\0\0\0\x04';

/** A `COPY` counts as long once this much of it has gone to Postgres. */
export const LONG_COPY_BYTES = 2 ** 20;

/**
 * Stands before Postgres on loopback. What a client sends waits for `inspect`. If that answers `cut`, it still
 * reaches the server, but the client loses its connection before any reply.
 */
export async function startPostgresProxy(
  port: () => number,
  inspect: (message: Message, text: string) => Promise<'cut' | void>,
) {
  const clients = new Set<Socket>();
  const server = createServer({ noDelay: true }, async (client) => {
    const postgres = connect({ port: port(), host: '127.0.0.1', noDelay: true });
    clients.add(client);
    postgres.on('data', (chunk) => client.destroyed || client.write(chunk));
    postgres.on('error', () => client.destroy()).on('close', () => client.end());
    try {
      let copied = -Infinity;
      for await (const chunk of client) {
        const text = chunk.toString('latin1');
        if (COPY_START.test(text)) copied = 0;
        if (text.endsWith(COPY_DONE) || postgres.destroyed) copied = -Infinity;
        const verdict = await inspect(COMMIT.test(text) ? ['commit'] : copied > LONG_COPY_BYTES ? ['copy'] : [], text);
        copied += chunk.length;
        postgres.write(chunk);
        if (verdict === 'cut') break;
      }
    } catch {
      // The worker was killed.
    }
    clients.delete(client);
    postgres.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    port: server.address().port,
    stop() {
      server.close();
      for (const client of clients) client.destroy();
    },
  };
}
