import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { installOnce } from './install-once.js';

const run = promisify(execFile);
export const PYTHON = process.env.PYTHON || 'python3';
const READERS = ['deltalake==1.7.0', 'pyarrow==26.0.1', 'arro3-core==0.9.1', 'openpyxl==3.1.5', 'xlsxwriter==3.3.6'];

/** Installs pinned packages into a folder of the user's cache, once, and returns that folder. */
export async function pipInstall(name: string, requirements: string[], options = ['--only-binary=:all:']) {
  const { stdout: tag } = await run(PYTHON, ['-c', 'import sys; print(sys.implementation.cache_tag, end="")']);
  return installOnce([name, ...requirements.map((pin) => pin.split('==')[1]), tag].join('-'), (folder) =>
    run(PYTHON, ['-m', 'pip', 'install', '--quiet', ...options, '--target', folder, ...requirements]),
  );
}

export const installReaders = () => pipInstall('readers', READERS);

export async function pythonEnv(env: Record<string, string> = {}) {
  return { ...process.env, ...env, PYTHONPATH: await installReaders(), AWS_ALLOW_HTTP: 'true' };
}

/** By their environment. Importing the readers takes longer than most calls, so interpreters last as long as this process. */
const interpreters = new Map();

/** Runs Python with deltalake, pyarrow, openpyxl and XlsxWriter at hand. The code finds `args` and sets `result`. */
export async function runPython(code: string, args: unknown = null, more: Record<string, string> = {}) {
  const env = await pythonEnv(more);
  const key = JSON.stringify(Object.entries(env).filter(([name]) => name.startsWith('AWS_') || name in more));
  if (!interpreters.has(key)) interpreters.set(key, pythonSession('import json, os, sys', env));
  return (await interpreters.get(key)).run(code, args);
}

// Answers go to a pipe of their own, since libraries print to standard output. Arrow's threads can abort the
// interpreter while it shuts down, so it leaves by os._exit.
const SESSION = `
import json, os, sys, traceback
scope, answers = {}, os.fdopen(3, 'w')
for line in sys.stdin:
    code, scope['args'] = json.loads(line)
    try:
        exec(code, scope)
        answer = {'result': scope.pop('result', None)}
    except Exception:
        answer = {'error': traceback.format_exc()}
    print(json.dumps(answer, default=str), file=answers, flush=True)
os._exit(0)`;

/** An interpreter that runs `setup` first. Its calls share their variables. */
export async function pythonSession(setup: string, env?: NodeJS.ProcessEnv) {
  const child = spawn(PYTHON, ['-c', SESSION], {
    env: env ?? (await pythonEnv()),
    stdio: ['pipe', 'ignore', 'pipe', 'pipe'],
  });
  let printed = '';
  child.stderr.on('data', (text) => (printed = (printed + text).slice(-4000)));
  const exited = once(child, 'exit');
  const answers = createInterface(child.stdio[3] as NodeJS.ReadableStream)[Symbol.asyncIterator]();
  async function run(code: string, args: unknown = null) {
    child.stdin.write(`${JSON.stringify([code, args])}\n`);
    const { result, error } = JSON.parse((await answers.next()).value ?? '{"error": "Python has exited."}');
    if (error) throw new Error(`${error}\n${printed}`);
    return result;
  }
  await run(setup);
  return { run, close: () => child.stdin.end() && exited };
}

/** The files that Python code makes. It sets `files` to their bytes, by name. */
export async function pythonFiles(code: string, args: unknown = null): Promise<Record<string, Buffer>> {
  const encoded = await runPython(
    `import base64, io\n${code}\nresult = {name: base64.b64encode(bytes(data)).decode() for name, data in files.items()}`,
    args,
  );
  return Object.fromEntries(Object.entries<string>(encoded).map(([name, text]) => [name, Buffer.from(text, 'base64')]));
}

/** A workbook as XlsxWriter writes it, with these rows on each sheet. */
export async function writtenWorkbook(sheets: Record<string, unknown[][]>): Promise<Buffer> {
  const code = `
import xlsxwriter
out = io.BytesIO()
with xlsxwriter.Workbook(out, {'in_memory': True}) as book:
    for name, rows in args.items():
        sheet = book.add_worksheet(name)
        for number, cells in enumerate(rows): sheet.write_row(number, 0, cells)
files = {'book': out.getvalue()}`;
  return (await pythonFiles(code, sheets))['book'];
}

/** A zip file of these texts, by name. */
export async function zipped(members: Record<string, string>): Promise<Buffer> {
  const code = `
import zipfile
out = io.BytesIO()
with zipfile.ZipFile(out, 'w', zipfile.ZIP_DEFLATED) as archive:
    for name, text in args.items(): archive.writestr(name, text)
files = {'zip': out.getvalue()}`;
  return (await pythonFiles(code, members))['zip'];
}

/** Each table as the independent reader `deltalake` sees it. Times and decimals come as text. */
export function readDeltaTables(folders: string[], env?: Record<string, string>) {
  const code = `
from deltalake import DeltaTable
result = []
for folder in args:
    table = DeltaTable(folder)
    result.append({
        'version': table.version(),
        'columns': [field.name for field in table.schema().fields],
        'partitionBy': table.metadata().partition_columns,
        'rows': table.to_pyarrow_table().to_pylist(),
    })`;
  return runPython(code, folders, env);
}

export async function readDelta(folder: string, env?: Record<string, string>) {
  return (await readDeltaTables([folder], env))[0].rows;
}

/** The rows that a reader sees which knows Parquet and Hive folders, but not Delta. */
export function readPlainParquet(folder: string, env?: Record<string, string>) {
  const code = `
import pyarrow.dataset as dataset, pyarrow.fs as fs
system = None
if args.startswith('s3://'):
    system = fs.S3FileSystem(endpoint_override=os.environ['AWS_ENDPOINT_URL'], region='us-east-1',
        access_key=os.environ['AWS_ACCESS_KEY_ID'], secret_key=os.environ['AWS_SECRET_ACCESS_KEY'])
result = dataset.dataset(args.removeprefix('s3://'), filesystem=system, partitioning='hive').to_table().to_pylist()`;
  return runPython(code, folder, env);
}
