#!/usr/bin/env node
// Each running DuckDB query holds one of libuv's threads, of which there are four unless this is set before the pool's
// first use. Loading an ES module uses the pool, so this one file is CommonJS.
process.env.UV_THREADPOOL_SIZE ||= '16';

import('../dist/client/cli.js').catch((error) => {
  const unbuilt = error.code === 'ERR_MODULE_NOT_FOUND' && /dist[\\/]client[\\/]cli\.js'/.test(error.message);
  console.error(unbuilt ? 'Starlift is not built. Run "npm run build" in its folder.' : error);
  process.exit(1);
});
