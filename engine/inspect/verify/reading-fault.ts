import { codeOf, DataError, messageOf } from '../../errors.js';

/** What was wrong with a file or a table that could not be read. An error of the machine or of a server is thrown on. */
export function readingFault(error: unknown): string {
  if (error instanceof DataError || (error instanceof Error && error.cause instanceof SyntaxError))
    return error.message;
  const message = messageOf(error);
  const isDuckdbs = !codeOf(error) && /^(?!Out of Memory|INTERRUPT)([\w ]+ )?Error: /.test(message);
  if (!isDuckdbs) throw error;
  return message.split(/\p{Cc}/u)[0]!;
}
