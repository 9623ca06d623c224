import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { packageRoot } from '../../engine/package-root.js';
import { embeddedHome } from '../support/embedded-home.js';
import { until } from '../support/until.js';
import { tutorialSteps } from './tutorial-steps.js';

const FOLDER_ON_PAGE = '/path/to/tutorial';
const DURATION = String.raw`(\d+ ms|\d+\.\d s|\d+ min \d+ s)`;
/** A terminal shows progress as one moving line and erases it at the end, so the page has none. */
const PROGRESS_LINE = new RegExp(String.raw`^ *${DURATION}  .*\n`, 'gm');

function masked(output: string): string {
  return output
    .replace(new RegExp(`finished in ${DURATION}`), 'finished in <duration>')
    .replace(/\d{4}-\d\d-\d\d(?= 06:00:00)/, '<day of the next run>')
    .replace(/(?<=127\.0\.0\.1:)\d+/g, '<port>');
}

test('every command in the tutorial prints what the page shows', async () => {
  const box = embeddedHome();
  const steps = tutorialSteps(readFileSync(join(packageRoot, 'docs/tutorial.md'), 'utf8'));
  expect(steps.map(({ kind }) => kind)).toContain('command');

  for (const step of steps) {
    if (step.kind === 'file') {
      const path = join(box.dir, step.path);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, step.content);
      continue;
    }
    const command = box.spawn(...step.args);
    if (step.args[0] === 'dev') {
      await until(() => command.output().includes('Ctrl-C') || command.process.exitCode !== null);
      command.process.kill('SIGINT');
    }
    const { code, stdout, stderr } = await command.done;
    const printed = (stdout + stderr.replace(PROGRESS_LINE, ''))
      .replaceAll(box.home, `${FOLDER_ON_PAGE}/.starlift`)
      .replaceAll(box.dir, FOLDER_ON_PAGE);
    expect(masked(printed), step.typed).toBe(masked(step.output));
    expect(code, step.typed).toBe(0);
  }
});
