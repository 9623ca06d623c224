import { expect, test, vi } from 'vitest';
import { createLogger } from '../../worker/logger.js';
import { ensureSearchAttributes } from '../../worker/search-attributes.js';
import { sandbox } from '../support/sandbox.js';

test('sandboxes share neither tables nor workflows', async () => {
  const [first, second] = await Promise.all([sandbox(), sandbox()]);
  await first.sql('create schema mine');
  await first.client.workflow.start('runPipeline', { workflowId: 'mine', taskQueue: 'nobody' });
  expect(await second.sql(`select to_regnamespace('mine') as found`)).toEqual([{ found: null }]);
  await expect(second.client.workflow.getHandle('mine').describe()).rejects.toThrow(/not found/i);
});

test('search attributes are registered in a namespace that lacks them', async () => {
  const { client } = await sandbox();
  await expect(client.workflow.count(`StarliftStatus = 'FINISHED'`)).rejects.toThrow();
  expect(await ensureSearchAttributes(client, createLogger('silent'))).toBe(true);
  expect((await client.workflow.count(`StarliftStatus = 'FINISHED'`)).count).toBe(0);
});

test('a worker that may not register search attributes goes on without them', async () => {
  const { client } = await sandbox();
  vi.spyOn(client.connection.operatorService, 'addSearchAttributes').mockRejectedValue(
    new Error('Request unauthorized.'),
  );
  const lines = [];
  expect(await ensureSearchAttributes(client, createLogger('warn', { write: (line) => lines.push(line) }))).toBe(false);
  expect(lines).toEqual([expect.stringContaining('Request unauthorized.')]);
});
