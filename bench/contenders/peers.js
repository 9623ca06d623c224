import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { jdbcDriver, python } from '../install-peers.js';
import { startProcess } from './start-process.js';

const here = (name) => fileURLToPath(new URL(name, import.meta.url));

/** Each installs what it needs, off the clock, and gives a function that starts it. */
export const peers = {
  spark: async () => peer(await python(), [here('spark_jobs.py'), await jdbcDriver()]),
  dlt: async () => peer(await python(), [here('dlt_jobs.py')]),
  floor: async () => peer(process.execPath, [here('floor.js')]),
  sql: async () => peer(process.execPath, [here('orders/sql.js')]),
  dbt: async () => peer(process.execPath, [here('orders/dbt.js'), await python('requirements-dbt.txt')]),
};

function peer(command, args) {
  return async ({ folder, env, services }) => {
    const python = { PYSPARK_PYTHON: command, PYTHONDONTWRITEBYTECODE: '1' };
    const spark = { SPARK_LOCAL_IP: '127.0.0.1', SPARK_LOCAL_DIRS: folder };
    const { child, orExit, stop } = startProcess(command, args, { cwd: folder, env: { ...env, ...python, ...spark } });
    const answers = createInterface(child.stdio[3]);
    const answer = () => orExit(new Promise((resolve) => answers.once('line', resolve))).then(JSON.parse);
    const { version } = await answer();
    return {
      version,
      prepare: (job) => () => {
        child.stdin.write(`${JSON.stringify({ ...job, databaseUrl: services.databaseUrl })}\n`);
        return answer();
      },
      steps: ({ steps }) =>
        Object.entries(steps ?? {}).map(([step, seconds]) => ({ step, calls: 1, seconds, summed_seconds: seconds })),
      tablesFolder: (job) => job.output,
      stop: () => stop(() => child.stdin.end()),
    };
  };
}
