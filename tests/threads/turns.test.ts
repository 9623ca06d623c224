import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Turns } from '../../engine/threads/turns.js';

test('work waits its turn, and neither a failure nor an abort loses one', async () => {
  const turns = new Turns(2);
  const [started, ends] = [[], {}];
  const take = (name, signal = new AbortController().signal) =>
    turns
      .take(() => new Promise((resolve, reject) => (started.push(name), (ends[name] = { resolve, reject }))), signal)
      .catch((error) => error.message);
  const leaving = new AbortController();
  const results = [take('a'), take('b'), take('c', leaving.signal), take('d'), take('e')];
  leaving.abort(new Error('left'));
  expect(await results[2]).toBe('left');
  expect(started).toEqual(['a', 'b']);

  ends.a.reject(new Error('failed'));
  ends.b.resolve('b');
  await setImmediate();
  ends.d.resolve('d');
  ends.e.resolve('e');
  expect(await Promise.all(results)).toEqual(['failed', 'b', 'left', 'd', 'e']);
  void [take('f'), take('g'), take('h')];
  expect(started).toEqual(['a', 'b', 'd', 'e', 'f', 'g']);
});
