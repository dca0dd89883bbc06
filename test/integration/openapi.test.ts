import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Validator } from '@seriousme/openapi-schema-validator';
import { expect, it } from 'vitest';
import { allRoutes } from '../../service/app/features';
import { rawApi } from '../support/raw-api';
import { startTestService } from '../support/service';

it('describes every route in valid OpenAPI 3.1', async () => {
  const api = rawApi(await startTestService());
  const document = await api.get('/openapi.json');
  const validator = new Validator();
  expect(await validator.validate(structuredClone(document))).toEqual({ valid: true });
  expect(validator.version).toBe('3.1');
  validator.resolveRefs();

  const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })),
  );
  expect(operations.map(({ method, path }) => `${method.toUpperCase()} ${path.replace(/[{}]/g, '')}`).sort()).toEqual(
    allRoutes()
      .map(({ method, path }) => `${method} ${path.replace(/[:*]/g, '')}`)
      .sort(),
  );
  expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(operations.length);
  for (const { path, parameters } of operations) {
    const declared = parameters.filter((parameter) => parameter.in === 'path').map(({ name }) => `{${name}}`);
    expect(declared.sort(), path).toEqual((path.match(/\{\w+\}/g) ?? []).sort());
  }
  expect(document.paths['/uploads'].post.requestBody.content['application/json'].schema.required).toEqual([
    'source',
    'path',
  ]);
});

it('names every route in the manual', () => {
  const manual = readFileSync(join(__dirname, '../../docs/api.md'), 'utf8');
  const written = ({ method, path }) => `\`${method} ${path.replace(/[:*](\w+)/g, (_, name) => name.toUpperCase())}\``;
  expect(
    allRoutes()
      .map(written)
      .filter((route) => !manual.includes(route)),
  ).toEqual([]);
});
