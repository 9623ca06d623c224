import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** How a connection fails: with a reset, with an orderly end such as a result's own could be, or by saying no more. */
export const FAULTS = ['reset', 'end', 'silence'] as const;

/** Stands before a database on loopback until the test ends. */
export async function startFaultyProxy(url: string) {
  const target = new URL(url);
  const sockets: Socket[] = [];
  const planned: { fault: (typeof FAULTS)[number]; after: number }[] = [];
  let passed = 0;
  let greeting: Buffer | undefined;
  const server = createServer({ noDelay: true }, (client) => {
    const database = connect({ host: '127.0.0.1', port: Number(target.port), noDelay: true });
    sockets.push(client, database);
    let sent = 0;
    client.on('error', () => {}).on('close', () => database.destroy());
    client.once('data', (chunk: Buffer) => (greeting ??= chunk)).pipe(database);
    database.on('error', () => client.destroy()).pipe(client);
    database.on('data', (chunk) => {
      passed += chunk.length;
      sent += chunk.length;
      if (!planned[0] || sent < planned[0].after) return;
      const { fault } = planned.shift()!;
      database.unpipe(client).pause();
      if (fault === 'reset') client.resetAndDestroy();
      if (fault === 'end') client.end();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(stop);
  const own = new URL(url);
  own.port = String((server.address() as AddressInfo).port);
  return {
    url: own.href,
    stop,
    /** Breaks the next connection on which the database has sent this many bytes. */
    plan: (fault: (typeof FAULTS)[number], after: number) => planned.push({ fault, after }),
    faultsLeft: () => planned.length,
    /** The first bytes that a client sent. */
    greeting: () => greeting!,
    bytesPassed: () => passed,
  };
}
