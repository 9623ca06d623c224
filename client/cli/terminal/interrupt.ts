import { notify } from './output.js';

/** A second Ctrl-C within this time is ignored: npm forwards the one that the terminal has already sent. */
const ECHO_MS = 500;

/** Aborts at the first Ctrl-C or SIGTERM. A second one ends the process. */
export function interruptSignal(onFirst: () => void): AbortSignal {
  const controller = new AbortController();
  let firstAt = 0;
  const interrupt = () => {
    if (!controller.signal.aborted) {
      firstAt = Date.now();
      onFirst();
      controller.abort();
    } else if (Date.now() - firstAt > ECHO_MS) {
      notify('Left without waiting.');
      process.exit(1);
    }
  };
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  return controller.signal;
}
