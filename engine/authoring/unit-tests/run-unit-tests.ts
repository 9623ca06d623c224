import { dirname, join } from 'node:path';
import pMap from 'p-map';
import type { Definition, Params, Pipeline } from '../../definition/pipeline.js';
import { withSession, type Session } from '../../duckdb/session.js';
import { DataError, DefinitionError } from '../../errors.js';
import { buildInMemory } from '../../model/build-in-memory.js';
import { bindPipeline } from '../../plan/bind-pipeline.js';
import { resolvePipeline } from '../../plan/resolve-pipeline.js';
import { checkTestNames } from './check-test-names.js';
import { compareTable } from './compare-table.js';
import { loadLookups, loadSource, type TestReject } from './load-given.js';
import { pairRows } from './pair-rows.js';
import { readUnitTests, type UnitTest } from './read-unit-tests.js';

export interface UnitTestResult {
  name: string;
  file: string;
  passed: boolean;
  difference?: string;
}

interface Options {
  params?: Params;
  cwd?: string;
}

/** Runs the tests in `tests/` beside the pipeline. A mistake in a test or in the pipeline is a DefinitionError. */
export async function runUnitTests(definition: Definition, options: Options = {}): Promise<UnitTestResult[]> {
  const pipeline = resolvePipeline(definition, { ...options, lenient: true });
  const tests = await readUnitTests(join(dirname(definition.file), 'tests'));
  await bindPipeline(pipeline, definition.lookups);
  for (const test of tests) checkTestNames(test, pipeline, definition.lookups);

  const resultOf = async (test: UnitTest): Promise<UnitTestResult> => {
    const own = Object.keys(test.params).length ? withTestParams(definition, options, test) : pipeline;
    const lines = await withSession((session) => runTest(session, test, own, definition.lookups));
    const outcome = lines.length ? { passed: false, difference: lines.join('\n') } : { passed: true };
    return { name: test.name, file: test.file, ...outcome };
  };
  // Every test ends before a mistake is thrown, so that the one reported is always the first in the files.
  const settled = await pMap(tests, (test) => Promise.allSettled([resultOf(test)]), { concurrency: 4 });
  return settled.map(([outcome]) => {
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  });
}

function withTestParams(definition: Definition, options: Options, test: UnitTest): Pipeline {
  try {
    return resolvePipeline(definition, { ...options, params: { ...options.params, ...test.params }, lenient: true });
  } catch (error) {
    throw error instanceof DefinitionError
      ? test.mistake(['params'], 'these params do not fit.', error.message)
      : error;
  }
}

async function runTest(session: Session, test: UnitTest, pipeline: Pipeline, lookups: Definition['lookups']) {
  const rejects: TestReject[] = [];
  let failedChecks: string[];
  try {
    await loadLookups(session, test, lookups);
    const rejected = new Map<string, string>();
    for (const [index, source] of pipeline.sources.entries()) {
      const loaded = await loadSource(session, test, source, index + 1);
      rejects.push(...loaded.rejects);
      if (loaded.rejects.length) rejected.set(source.name, loaded.query);
    }
    ({ failedChecks } = await buildInMemory(session, pipeline, rejected));
  } catch (error) {
    if (!(error instanceof DataError)) throw error;
    if (test.error && error.message.includes(test.error)) return [];
    return [`The run stopped${test.error ? `, but not with "${test.error}"` : ''}: ${error.message}`];
  }
  if (test.error) return [`The run finished, but was expected to stop with "${test.error}".`];

  const lines = [...compareRejects(test, rejects), ...compareChecks(test.failing_checks ?? [], failedChecks)];
  for (const table of pipeline.tables.filter(({ name }) => Object.hasOwn(test.expect, name))) {
    lines.push(...(await compareTable(session, test, pipeline, table)));
  }
  return lines;
}

function compareRejects(test: UnitTest, rejects: TestReject[]): string[] {
  const expected = (test.rejects ?? []).map((reject, index) => ({ reject, line: test.line(['rejects', index]) }));
  const { missing, extra } = pairRows(
    expected,
    rejects,
    ({ reject: want }, found) =>
      found.reason.includes(want.reason ?? '') &&
      (['source', 'line', 'column'] as const).every((key) => want[key] === undefined || want[key] === found[key]),
  );
  const lines = [
    ...missing.map(({ reject, line }) => `  line ${line}, missing: ${JSON.stringify(reject)}`),
    ...extra.map(
      ({ source, line, column, reason }) =>
        `  not expected: ${source} line ${line}${column ? `, column "${column}"` : ''}: ${reason}`,
    ),
  ];
  return lines.length ? ['rejects:', ...lines] : [];
}

function compareChecks(expected: string[], failed: string[]): string[] {
  return [
    ...failed.filter((name) => !expected.includes(name)).map((name) => `The check ${name} failed.`),
    ...expected.filter((name) => !failed.includes(name)).map((name) => `The check ${name} passed, but should fail.`),
  ];
}
