import { readdirSync, readFileSync } from 'node:fs';

const SAMPLE_MS = 200;

/**
 * Follows a process and its descendants through Linux's /proc. The function returned stops that and gives the peak
 * in MB: the highest sum of the living processes' own high-water marks, so no spike falls between two samples.
 */
export function watchMemory(pid) {
  let peak = 0;
  const sample = () => (peak = Math.max(peak, highWaterKb(pid)));
  const timer = setInterval(sample, SAMPLE_MS).unref();
  return () => {
    clearInterval(timer);
    return Math.round((sample() * 1024) / 1e6) || null;
  };
}

function highWaterKb(pid) {
  const own = Number(/VmHWM:\s*(\d+)/.exec(orElse('', () => readFileSync(`/proc/${pid}/status`, 'utf8')))?.[1] ?? 0);
  const children = orElse([], () => readdirSync(`/proc/${pid}/task`)).flatMap(
    (task) => orElse('', () => readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8')).match(/\d+/g) ?? [],
  );
  return children.reduce((sum, child) => sum + highWaterKb(child), own);
}

/** A process or thread can end between two reads. */
function orElse(fallback, read) {
  try {
    return read();
  } catch {
    return fallback;
  }
}
