/** The least that any Koa webhook must do: read the review, parse it and answer. */
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import Koa from 'koa';

const [tlsDirectory, port, style] = process.argv.slice(2);

const readBody = (request) =>
  new Promise((resolve, reject) => {
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
    request.on('end', () => resolve(Buffer.concat(chunks).toString()));
  });

/** As Pratique answers. */
function answerDirectly(ctx, json) {
  ctx.respond = false;
  ctx.res.writeHead(200, { 'content-type': 'application/json', 'content-length': Buffer.byteLength(json) }).end(json);
}

const app = new Koa().use(async (ctx) => {
  const { apiVersion, kind, request } = JSON.parse(await readBody(ctx.req));
  const review = { apiVersion, kind, response: { uid: request.uid, allowed: true } };
  if (style === 'direct') answerDirectly(ctx, JSON.stringify(review));
  else ctx.body = review;
});

const [cert, key] = ['tls.crt', 'tls.key'].map((name) => readFileSync(join(tlsDirectory, name)));
createServer({ cert, key, keepAliveTimeout: 120_000 }, app.callback()).listen(Number(port), '127.0.0.1');
