import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { printable, printableJson } from '../../client/cli/terminal/printable.js';
import { describeProgress, showProgress } from '../../client/cli/terminal/progress.js';
import { shellWord } from '../../client/cli/terminal/summary.js';
import { formatTable } from '../../client/cli/terminal/table.js';
import { count, duration } from '../../engine/wording.js';

const AWKWARD = 'a\x1b[2J\x9b\x7f\u202e\r\n\tb';

test('control characters are shown as escapes', () => {
  expect(printable(AWKWARD)).toBe(String.raw`a\u001b[2J\u009b\u007f\u202e\r\n\tb`);
});

test('JSON holds no raw control character, and reads back the same', () => {
  const json = printableJson({ [AWKWARD]: AWKWARD });
  expect(json).toMatch(/^[ -~]+$/);
  expect(JSON.parse(json)).toEqual({ [AWKWARD]: AWKWARD });
});

test('a table lines up numbers, wide characters and escapes', () => {
  const rows = [
    ['東京', '1,000'],
    ['a\nb', '7'],
    ['Oslo, Norway', ''],
  ];
  expect(formatTable(['city', 'n'], rows, { maxWidth: 6 })).toEqual([
    'city        n',
    '東京    1,000',
    'a\\nb        7',
    'Oslo,…',
  ]);
});

test.each([
  ['shop', 'shop'],
  ['select * from a', '"select * from a"'],
  [`select * from "it's $x"`, `'select * from "it'\\''s $x"'`],
])('%s is quoted for a shell', (word, quoted) => expect(shellWord(word)).toBe(quoted));

test('figures are spelled for people', () => {
  expect([0, 999, 1000, 1234567].map(count)).toEqual(['0', '999', '1,000', '1,234,567']);
  expect([0.25, 0.9999, 59.99, 3725].map(duration)).toEqual(['250 ms', '1.0 s', '1 min 0 s', '1 h 2 min']);
});

describe('progress', () => {
  const progress = {
    pipeline: 'store',
    status: 'BRONZE',
    step: 'cleanSilver',
    files: 1200,
    batches: { total: 4, bronze: 4, silver: 1 },
    read: 5000,
    loaded: 1000,
    rejected: 2,
  } as const;

  test('counts the batches of its step', () => {
    expect(describeProgress(progress)).toBe(
      'Cleaning into silver: 1,200 files, 1 of 4 batches, 5,000 read, 2 rejected',
    );
  });

  test('names the run that it waits for', () => {
    expect(describeProgress({ ...progress, status: 'WAITING', waiting_for: 3 })).toBe('Waiting for run 3 to end');
  });
});

test('the moving line is drawn only while the user waits, so it cannot cover a question', async () => {
  const written: string[] = [];
  const terminal = { isTTY: true, write: (text: string) => written.push(text) };
  const stderr = vi.spyOn(process, 'stderr', 'get').mockReturnValue(terminal as never);
  vi.stubEnv('TERM', 'xterm').useFakeTimers();
  onTestFinished(() => {
    stderr.mockRestore();
    vi.unstubAllEnvs().useRealTimers();
  });
  const { during } = showProgress();
  for (let turn = 0; turn < 2; turn++) {
    vi.advanceTimersByTime(1000);
    expect(written).toEqual([]);
    await during(() => vi.advanceTimersByTimeAsync(150));
    expect(written.splice(0)).toEqual([expect.stringContaining('Starting'), '\r\x1b[K']);
  }
});
