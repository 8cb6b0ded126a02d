/** Bundles the command into dist/, with the schemas' validators compiled ahead of time. */
import { chmodSync, mkdirSync, renameSync, rmSync, writeFileSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Ajv } from 'ajv';
import standalone from 'ajv/dist/standalone/index.js';
import { build } from 'esbuild';
import { AJV_OPTIONS, SCHEMAS } from '../../src/policy/schema/index.ts';

const root = resolve(import.meta.dirname, '../..');
const dist = join(root, 'dist');

function validators() {
  const ajv = new Ajv({ ...AJV_OPTIONS, code: { source: true, esm: true } });
  const kinds = Object.keys(SCHEMAS);
  for (const kind of kinds) ajv.addSchema(SCHEMAS[kind], kind);
  const code = standalone.default(ajv, Object.fromEntries(kinds.map((kind) => [kind, kind])));
  return `${code}\nconst all = { ${kinds.join()} };\nexport const validatorFor = (kind) => all[kind];`;
}

const precompile = {
  name: 'precompile',
  setup(bundler) {
    bundler.onLoad({ filter: /schema[\\/]validators\.ts$/ }, () => ({ contents: validators(), resolveDir: root }));
    // The package's main file also loads its source-map support and hooks `require`.
    bundler.onResolve({ filter: /^handlebars$/ }, () => ({
      path: join(root, 'node_modules/handlebars/dist/cjs/handlebars.js'),
    }));
  },
};

const { outputFiles } = await build({
  entryPoints: { main: join(root, 'src/cli/main.ts') },
  outdir: dist,
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  // Identifiers are kept, so that a stack trace in a log can be read.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  legalComments: 'linked',
  banner: {
    js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);",
  },
  plugins: [precompile],
  write: false,
});

const launcher = `#!/usr/bin/env node
import module from 'node:module';
module.enableCompileCache?.();
await import('./main.js');
`;

// Replaced file by file, so that a command that is running meanwhile never finds dist/ empty.
mkdirSync(dist, { recursive: true });
const files = [...outputFiles, { path: join(dist, 'pratique.js'), contents: launcher }];
for (const { path, contents } of files) {
  writeFileSync(`${path}.${process.pid}`, contents);
  renameSync(`${path}.${process.pid}`, path);
}
chmodSync(join(dist, 'pratique.js'), 0o755);
if (!process.argv.includes('--keep')) {
  for (const name of readdirSync(dist))
    if (!files.some(({ path }) => path === join(dist, name))) rmSync(join(dist, name));
}
