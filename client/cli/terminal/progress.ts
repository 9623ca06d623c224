import { count, counted, duration, shorten } from '../../../engine/wording.js';
import type { Progress, Step } from '../../../workflows/contract.js';
import { notify } from './output.js';
import { printable } from './printable.js';

const STEPS: Record<Step, string> = {
  startControlRun: 'Listing new files',
  readDatabase: 'Reading from the database',
  ingestBronze: 'Reading files into bronze',
  compareDelivery: 'Finding what changed',
  cleanSilver: 'Cleaning into silver',
  loadDimensions: 'Loading dimensions',
  resolveSurrogateKeys: 'Resolving keys',
  loadFact: 'Loading facts',
  finishRun: 'Checking and publishing',
};
const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const PLAIN_REPEAT_MS = 5000;

export function describeProgress(progress: Progress): string {
  const { step, batches, files, read, rejected } = progress;
  if (progress.status === 'WAITING') {
    return `Waiting for ${progress.waiting_for ? `run ${progress.waiting_for}` : 'another run'} to end`;
  }
  if (step !== 'ingestBronze' && step !== 'cleanSilver') return STEPS[step];
  const done = step === 'ingestBronze' ? batches.bronze : batches.silver;
  const details = [counted(files, 'file'), `${count(done)} of ${counted(batches.total, 'batch', 'batches')}`];
  if (read > 0) details.push(`${count(read)} read`);
  if (rejected > 0) details.push(`${count(rejected)} rejected`);
  return `${STEPS[step]}: ${details.join(', ')}`;
}

/** A run's progress on standard error: one moving line on a terminal, and a line for each step otherwise. */
class ProgressDisplay {
  private began = Date.now();
  private timer?: NodeJS.Timeout;
  private text = 'Starting';
  private step = '';
  private shownAt = 0;
  private frame = 0;

  /** Draws the moving line while `work` lasts, and clears it, so that it covers no result and no question. */
  async during<T>(work: () => Promise<T>): Promise<T> {
    this.began = Date.now();
    if (process.stderr.isTTY && process.env.TERM !== 'dumb') this.timer = setInterval(() => this.draw(), 100).unref();
    try {
      return await work();
    } finally {
      clearInterval(this.timer);
      if (this.timer) process.stderr.write('\r\x1b[K');
    }
  }

  update(progress: Progress): void {
    const text = describeProgress(progress);
    const step = progress.status === 'WAITING' ? text : progress.step;
    const due = step !== this.step || (text !== this.text && Date.now() - this.shownAt > PLAIN_REPEAT_MS);
    this.text = text;
    this.step = step;
    if (this.timer || !due) return;
    this.shownAt = Date.now();
    notify(`${this.elapsed().padStart(7)}  ${text}`);
  }

  private elapsed(): string {
    return duration((Date.now() - this.began) / 1000);
  }

  private draw(): void {
    const line = `${SPINNER[this.frame++ % SPINNER.length]} ${printable(this.text)} (${this.elapsed()})`;
    // A line that wrapped could not be drawn over.
    process.stderr.write(`\r${shorten(line, (process.stderr.columns || 80) - 1)}\x1b[K`);
  }
}

/** Wraps the part of a command that the user waits for. */
export type During = <T>(work: () => Promise<T>) => Promise<T>;

export function showProgress(quiet = false): { onProgress?: (progress: Progress) => void; during: During } {
  if (quiet) return { during: (work) => work() };
  const display = new ProgressDisplay();
  return { onProgress: (progress) => display.update(progress), during: (work) => display.during(work) };
}
