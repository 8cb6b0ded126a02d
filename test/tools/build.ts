/** Bundles the command into dist/, arranged so that each run loads little more than it uses. */
import { chmodSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Ajv } from 'ajv';
import standalone from 'ajv/dist/standalone/index.js';
import { build } from 'esbuild';
import { AJV_OPTIONS, SCHEMAS } from '../../src/policy/schema/index.ts';

const root = resolve(import.meta.dirname, '../..');
const dist = join(root, 'dist');

/** Libraries that most runs never call, each with the one class whose static methods are used. */
const ON_FIRST_USE = { re2js: 'RE2JS', 'packageurl-js': 'PackageURL' };

const common = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  target: 'node20',
  // Identifiers are kept, so that a stack trace in a log can be read.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  legalComments: 'none',
  metafile: true,
  write: false,
};

const requirable = (name, contents) =>
  build({ ...common, stdin: { contents, resolveDir: root }, format: 'cjs', outfile: join(dist, `${name}.cjs`) });

function validator(schema) {
  const ajv = new Ajv({ ...AJV_OPTIONS, code: { source: true } });
  const withoutDescriptions = JSON.parse(JSON.stringify(schema), (key, value) =>
    key === 'description' ? undefined : value,
  );
  return standalone.default(ajv, ajv.compile(withoutDescriptions));
}

const deferred = (name) => `export const ${ON_FIRST_USE[name]} = new Proxy({}, { get(_, method) {
  const real = loadBeside('./${name}.cjs').${ON_FIRST_USE[name]};
  return real[method].bind(real);
} });`;

const startFast = {
  name: 'start-fast',
  setup(bundler) {
    bundler.onLoad({ filter: /schema[\\/]validators\.ts$/ }, () => ({
      contents: 'export const validatorFor = (kind) => loadBeside(`./validate-${kind}.cjs`);',
    }));
    bundler.onResolve({ filter: new RegExp(`^(${Object.keys(ON_FIRST_USE).join('|')})$`) }, ({ path }) => ({
      path,
      namespace: 'deferred',
    }));
    bundler.onLoad({ filter: /./, namespace: 'deferred' }, ({ path }) => ({ contents: deferred(path) }));
    // The package's main file also loads its source-map support and hooks `require`.
    bundler.onResolve({ filter: /^handlebars$/ }, () => ({
      path: join(root, 'node_modules/handlebars/dist/cjs/handlebars.js'),
    }));
  },
};

const results = await Promise.all([
  build({
    ...common,
    entryPoints: { main: 'src/cli/main.ts' },
    outdir: dist,
    splitting: true,
    format: 'esm',
    banner: {
      js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url), loadBeside = require;",
    },
    plugins: [startFast],
  }),
  ...Object.entries(SCHEMAS).map(([kind, schema]) => requirable(`validate-${kind}`, validator(schema))),
  ...Object.entries(ON_FIRST_USE).map(([name, exported]) => requirable(name, `export { ${exported} } from '${name}';`)),
]);

/** The bundle holds other people's code, so it carries their licences. */
function licences() {
  const inputs = results.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  const packages = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  return [...packages]
    .sort((a, b) => a.localeCompare(b, 'en'))
    .map((folder) => {
      const read = (name) => readFileSync(join(root, folder, name), 'utf8');
      const { name, version, license } = JSON.parse(read('package.json'));
      const texts = readdirSync(join(root, folder)).filter((file) => /^(?:licen[cs]e|notice)/i.test(file));
      return [`${name} ${version} (${license})`, ...texts.map(read)].join('\n\n');
    })
    .join(`\n${'-'.repeat(80)}\n`);
}

const launcher = `#!/usr/bin/env node
import module from 'node:module';
module.enableCompileCache?.();
await import('./main.js');
`;

// Replaced file by file, so that a command that is running meanwhile never finds dist/ empty.
mkdirSync(dist, { recursive: true });
const files = [
  ...results
    .flatMap(({ outputFiles }) => outputFiles)
    .sort((a, b) => Number(a.path.endsWith('main.js')) - Number(b.path.endsWith('main.js'))),
  { path: join(dist, 'THIRD-PARTY-LICENSES.txt'), contents: licences() },
  { path: join(dist, 'pratique.js'), contents: launcher },
];
for (const { path, contents } of files) {
  writeFileSync(`${path}.${process.pid}`, contents);
  if (contents === launcher) chmodSync(`${path}.${process.pid}`, 0o755);
  renameSync(`${path}.${process.pid}`, path);
}
if (!process.argv.includes('--keep')) {
  for (const name of readdirSync(dist))
    if (!files.some(({ path }) => path === join(dist, name))) rmSync(join(dist, name));
}
