import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { connectClient } from '../../worker/temporal-client.js';
import { suiteServers } from '../support/suite-servers.js';

test('a call that waits to be repeated ends when its connection is closed', async () => {
  const [host, port] = (await suiteServers()).address.split(':');
  const sockets = [];
  const proxy = createServer((near) => {
    const far = connect(Number(port), host);
    sockets.push(...[near, far].map((socket) => socket.on('error', () => {})));
    near.pipe(far).pipe(near);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const client = await connectClient({
    namespace: 'default',
    connection: { address: `127.0.0.1:${proxy.address().port}` },
  });
  proxy.close();
  for (const socket of sockets) socket.destroy();

  const call = client.workflow.count().catch((error) => error.cause);
  await sleep(50);
  await client.connection.close();
  expect((await call).details).toBe('The connection was closed.');
});
