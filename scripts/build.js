import { globSync } from 'tinyglobby';
import { build } from 'esbuild';

await build({
  entryPoints: globSync('{activities,client,engine,worker,workflows}/**/*.ts'),
  outdir: 'dist',
  outbase: '.',
  format: 'esm',
  platform: 'node',
  target: 'node20',
});
