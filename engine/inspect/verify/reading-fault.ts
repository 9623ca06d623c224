import { DamagedLog } from '../../delta/delta-log.js';
import { codeOf, DataError, messageOf } from '../../errors.js';

/** Why a file or a table could not be read. Rethrows errors that come from the machine or a server, not the data. */
export function readingFault(error: unknown): string {
  if (error instanceof DataError || error instanceof DamagedLog) return error.message;
  const message = messageOf(error);
  const isDuckdbs = !codeOf(error) && /^(?!Out of Memory|INTERRUPT)([\w ]+ )?Error: /.test(message);
  if (!isDuckdbs) throw error;
  return message.split(/\p{Cc}/u)[0]!;
}
