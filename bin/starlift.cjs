#!/usr/bin/env node
// Each running DuckDB query holds one of libuv's threads, of which there are four unless this is set before the pool's
// first use. Loading an ES module uses the pool, so this file is CommonJS.
process.env.UV_THREADPOOL_SIZE ||= '16';

const { existsSync, readFileSync, renameSync, rmSync, writeFileSync } = require('node:fs');
const { createRequire, wrap } = require('node:module');
const { dirname, join } = require('node:path');
const { Script } = require('node:vm');

const bundle = join(__dirname, '..', 'dist', 'cli-bundle.cjs');
if (!existsSync(bundle)) {
  console.error('Starlift is not built. Run "npm ci" in its folder.');
  process.exit(1);
}
const source = readFileSync(bundle, 'utf8');

// V8's code cache takes a quarter off the start-up. V8 checks only the source's length, so the bundle's hash, which is
// its first line, heads the cache file.
const cacheFile = `${bundle}.cache`;
const stamp = Buffer.from(`${source.slice(0, source.indexOf('\n'))} ${process.versions.v8} ${process.arch}\n`);
const cachedData = readCache();
const script = new Script(wrap(source), { filename: bundle, cachedData });

// The cache holds only functions that have been called, and a run calls most of what any command needs.
const isRun = process.argv[2] === 'run' && !process.argv.includes('--help') && !process.argv.includes('-h');
if (isRun && (!cachedData || script.cachedDataRejected)) process.once('exit', (code) => code === 0 && writeCache());

script.runInThisContext()({}, createRequire(bundle), {}, bundle, dirname(bundle));

function readCache() {
  try {
    const content = readFileSync(cacheFile);
    return content.subarray(0, stamp.length).equals(stamp) ? content.subarray(stamp.length) : undefined;
  } catch {
    return undefined;
  }
}

function writeCache() {
  const draft = `${bundle}.${process.pid}.cache`;
  try {
    writeFileSync(draft, Buffer.concat([stamp, script.createCachedData()]), { flush: true });
    renameSync(draft, cacheFile);
  } catch {
    // A read-only install does without.
    if (existsSync(draft)) rmSync(draft);
  }
}
