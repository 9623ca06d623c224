import { DefinitionError } from '../../errors.js';
import { withoutEnding } from '../../sql/tokens.js';
import type { Selection } from '../source-kind.js';

export const quoted = (...parts: string[]): string =>
  parts.map((part) => `\`${part.replaceAll('`', '``')}\``).join('.');

const PART = /"(?:[^"]|"")+"|`(?:[^`]|``)+`|[^."`]+/.source;
const TABLE = new RegExp(`^(?:(${PART})\\.)?(${PART})$`);

/** The parts of a source's `table`, which may have standard quotes or MySQL's. */
export function tableOf({ table, place }: Selection): { schema?: string; name: string } {
  const [schema, name] = (TABLE.exec(table!) ?? []).slice(1).map((part?: string) => {
    const mark = part?.[0];
    return mark === '"' || mark === '`' ? part!.slice(1, -1).replaceAll(mark + mark, mark) : part;
  });
  if (name) return { schema, name };
  throw new DefinitionError(`${place}: ${table} is not the name of a table.\nWrite it as table or database.table.`);
}

/** The inverse of `tableOf`. */
export const spellTable = (...parts: string[]): string =>
  parts.map((part) => (/^[a-z_]\w*$/i.test(part) ? part : `"${part.replaceAll('"', '""')}"`)).join('.');

/** What follows `from` in a statement that reads a selection. */
export function relationOf(selection: Selection): string {
  // The query may end in a comment that starts with "#".
  if (selection.query) return `(${withoutEnding(selection.query)}\n) as source`;
  const { schema, name } = tableOf(selection);
  return schema ? quoted(schema, name) : quoted(name);
}
