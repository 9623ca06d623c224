import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';

/** The protocol's simple query message with the text `commit`. */
const COMMIT = /Q\0\0\0.commit;?\0/is;

/**
 * Stands before Postgres on loopback. What a client sends waits for `inspect`. If that answers `cut`, it still
 * reaches the server, but the client loses its connection before any reply.
 */
export async function startPostgresProxy(port: () => number, inspect: (isCommit: boolean) => Promise<'cut' | void>) {
  const clients = new Set<Socket>();
  const server = createServer({ noDelay: true }, async (client) => {
    const postgres = connect({ port: port(), host: '127.0.0.1', noDelay: true });
    clients.add(client);
    postgres.on('data', (chunk) => client.destroyed || client.write(chunk));
    postgres.on('error', () => client.destroy()).on('close', () => client.end());
    try {
      for await (const chunk of client) {
        const verdict = await inspect(COMMIT.test(chunk.toString('latin1')));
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
