import type { Source } from '../definition/pipeline.js';
import type { Session } from '../duckdb/session.js';
import { messageOf } from '../errors.js';
import { ident, literal } from '../sql/quote.js';
import { compileDefault } from './compile-rules.js';
import { planColumn, type ColumnPlan } from './plan.js';
import { hasFamily, isTemporal, partsOf, typeSql } from './type-tree.js';
import { enclosed } from './user-sql.js';

export interface RuleProblem {
  column: string;
  message: string;
}

/** A test of one setting of a column. Its SQL gives a problem's text or null; a failure to bind is a problem too. */
interface Probe {
  column: string;
  setting: string;
  sql: string;
}

const PROVENANCE = `0::bigint as _row, '' as _file, 0::bigint as _line`;

/** Finds, without data, what is wrong with a source's column rules. The lookups must exist in the session. */
export async function checkRules(session: Session, source: Source): Promise<RuleProblem[]> {
  const problems: RuleProblem[] = [];
  const columns = source.columns.flatMap((rule, index) => {
    try {
      return planColumn(rule, index, source);
    } catch (error) {
      problems.push({ column: rule.name, message: `${messageOf(error)}.` });
      return [];
    }
  });
  // Checks are not tested while any column's type is invalid, because their errors would only repeat that problem.
  const typed = problems.length
    ? undefined
    : columns.map(({ name, tree }) => `null::${typeSql(tree)} as ${ident(name)}`).join(', ');
  for (const column of columns)
    problems.push(...conflicts(column, source).map((message) => ({ column: column.name, message })));
  return [
    ...problems,
    ...(await runProbes(
      session,
      columns.flatMap((column) => probesOf(column, typed)),
    )),
  ];
}

function conflicts(
  { tree, format, on_fail, required, default: fallback, at, from }: ColumnPlan,
  source: Source,
): string[] {
  const found: string[] = [];
  if (source.format === 'fixed' && !at && !from)
    found.push('format: fixed needs to know where the value stands. Add at: [first, last], in characters from 1.');
  if (format && !partsOf(tree).some(isTemporal)) {
    found.push('format applies to dates, times and timestamps only. Remove it, or change the type.');
  } else if (format && !/^epoch(_ms)?$|%/.test(format)) {
    found.push(`format "${format}" has no % field. Write it as in "%d/%m/%Y %H:%M:%S", or use epoch or epoch_ms.`);
  } else if (format?.includes('%') && hasFamily(tree, 'date', 'timestamp') && !/%-?[YyGcx]/.test(format)) {
    found.push(`format "${format}" has no year. Add %Y, or %y for two digits.`);
  }
  if (on_fail === 'truncate' && !(tree.kind === 'leaf' && tree.family === 'text')) {
    found.push('on_fail: truncate applies to text only. Use reject, default or fail.');
  } else if (on_fail === 'truncate' && tree.kind === 'leaf' && !tree.size) {
    found.push('on_fail: truncate needs a size to cut to. Give the type one, as in varchar(50).');
  }
  if (on_fail === 'default' && required && fallback === undefined) {
    found.push('on_fail: default would leave this required column null. Give it a default.');
  }
  return found;
}

function probesOf(column: ColumnPlan, typed: string | undefined): Probe[] {
  const probes: [setting: string, sql: string][] = [];
  if (column.tree.kind !== 'leaf')
    probes.push(['type', `case when null::${typeSql(column.tree)} is null then null end`]);
  if (column.format?.includes('%'))
    probes.push(['format', `case when try_strptime('', ${literal(column.format)}) is null then null end`]);
  const [zone] = partsOf(column.tree).flatMap((part) => (part.kind === 'leaf' && part.zone) || []);
  if (zone)
    probes.push(['time_zone', `case when timezone(${literal(zone)}, timestamp '2000-01-01') is null then null end`]);
  if (column.default !== undefined) probes.push(['default', compileDefault(column).problem]);
  if (column.clean) probes.push(['clean', probeExpression(column.clean, `'' as value, ${PROVENANCE}`, false)]);
  if (column.check && typed) probes.push(['check', probeExpression(column.check, `${typed}, ${PROVENANCE}`, true)]);
  return probes.map(([setting, sql]) => ({ column: column.name, setting, sql }));
}

/** A `where` binds the expression without running it, and refuses aggregates, windows and unnest. */
function probeExpression(expression: string, inputs: string, isCondition: boolean): string {
  if (!isOneExpression(expression)) return `'it must be one SQL expression'`;
  const empty = `(select ${inputs} limit 0)`;
  const type = `typeof((select ${enclosed(expression)} from ${empty} where ${enclosed(expression)} is null))`;
  return `case when ${isCondition ? `${type} <> 'BOOLEAN'` : `${type} is null`} then 'it must be true or false, but is ' || ${type} end`;
}

/** Whether the text stays within the brackets that are put around it, with no comma or semicolon of its own. */
function isOneExpression(expression: string): boolean {
  const quotedOrComment = /\b[eE]'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|\$(\w*)\$.*?\$\1\$|--[^\n]*|\/\*.*?\*\//gs;
  let depth = 0;
  for (const character of expression.replace(quotedOrComment, ' ')) {
    if ('([{'.includes(character)) depth++;
    if (')]}'.includes(character)) depth--;
    if (depth < 0 || character === ';' || (character === ',' && depth === 0)) return false;
  }
  return true;
}

/** Runs all probes in one query. If that fails, each is run alone to find the one at fault. */
async function runProbes(session: Session, probes: Probe[]): Promise<RuleProblem[]> {
  if (!probes.length) return [];
  let findings: (string | null)[];
  try {
    const [row] = await session.all<{ findings: (string | null)[] }>(
      `select [${probes.map(({ sql }) => `(${sql})::varchar`).join(', ')}] as findings`,
    );
    findings = row!.findings;
  } catch (error) {
    session.signal.throwIfAborted();
    if (probes.length > 1) {
      const problems: RuleProblem[] = [];
      for (const probe of probes) problems.push(...(await runProbes(session, [probe])));
      return problems;
    }
    const finding = messageOf(error)
      .split('\n\nLINE')[0]!
      .replace(/^[\w ]+ Error: /, '')
      .replace(/\s*\n\s*/g, ' ');
    findings = [
      /^WHERE clause cannot|^Aggregate with|^UNNEST/.test(finding)
        ? 'it must give one value for one record, so it cannot hold aggregates, windows or unnest'
        : finding,
    ];
  }
  return probes.flatMap(({ column, setting }, index) => {
    const finding = findings[index]?.replace(/[.! ]+$/, '');
    return finding ? { column, message: `${setting} is not valid: ${finding}${finding.endsWith('?') ? '' : '.'}` } : [];
  });
}
