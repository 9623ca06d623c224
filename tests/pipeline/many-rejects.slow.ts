import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { sandbox } from '../support/sandbox.js';

const [SOUND, REJECTS] = [200, 1_000_000];
const note = (id) => `customer number ${id} of the shop in some town`;

/** The values of `v` that break its type, its check and `required`, and one that keeps the line from being split. */
const FORMATS = {
  csv: { head: 'id,v,note\n', line: (id, v) => `${id},${v},${note(id)}\n`, faults: ['x', '-1', '', '1,a,b'] },
  jsonl: {
    head: '',
    line: (id, v) => `{"id":${id},"v":${v},"note":"${note(id)}"}\n`,
    faults: ['"x"', '-1', 'null', '1 1'],
  },
};

test.each(Object.keys(FORMATS))(
  'a million rejects in a %s file fit in 256 MB',
  { timeout: 900_000 },
  async (format) => {
    const { head, line, faults } = FORMATS[format];
    const box = await sandbox();
    box.env.STARLIFT_MEMORY_LIMIT = '256MB';
    const lines = Array.from({ length: SOUND + REJECTS }, (_, id) => line(id, id < SOUND ? 1 : faults[id % 4]));
    box.write(`p/in/1.${format}`, head + lines.join(''));
    const allow = (max_rejected) => {
      const columns = { id: 'integer', v: { type: 'integer', required: true, check: 'v > 0' }, note: 'text' };
      const sources = { s: { path: `in/*.${format}`, columns, max_rejected } };
      box.write('p/pipeline.yaml', stringify({ name: 'p', sources, facts: { f: { sql: 'select id, v from s' } } }));
    };
    const succeed = async (...args) => {
      const { code, stdout, stderr } = await box.cli(...args);
      expect(code, stdout + stderr).toBe(0);
      return stdout;
    };
    box.spawn('worker');

    allow(0);
    expect((await box.cli('run', 'p')).stderr).toContain('more than max_rejected');
    expect(await succeed('rejects', 'p', '--run', '1')).toContain('of 1,000,000 rejects');

    allow(REJECTS);
    await succeed('run', 'p');
    await succeed('verify', 'p');
    await succeed('replay', 'p');
    await succeed('erase', 'p', 's', 'id=777776', '--yes');
    expect(await succeed('rejects', 'p')).toContain('of 999,999 rejects');
    expect(await box.sql('select max(attempt) from starlift.steps')).toEqual([{ max: 1 }]);
  },
);
