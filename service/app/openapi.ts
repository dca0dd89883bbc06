import * as z from 'zod';
import { ERROR_STATUS } from '../../core/base/errors';
import { VERSION } from '../../core/base/version';
import { API_ROOT, BINARY_TYPE } from '../../core/protocol/wire';
import { route, type Route } from '../routing/route';

const JSON_TYPE = 'application/json';
const errorSchema = z.looseObject({ code: z.enum(Object.keys(ERROR_STATUS)), message: z.string() });

/** Takes a function, since the list of routes includes this one. */
export function openApiRoute(allRoutes: () => Route[]): Route {
  return route({
    method: 'GET',
    path: '/openapi.json',
    role: 'read',
    summary: 'Describe this API in OpenAPI 3.1',
    reply: z.looseObject({ openapi: z.string() }),
    handle: async () => describeApi(allRoutes()),
  });
}

/** Made from the schemas that validate the requests, so the two cannot drift apart. */
function describeApi(routes: readonly Route[]) {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    (paths[route.path.replace(/[:*](\w+)/g, '{$1}')] ??= {})[route.method.toLowerCase()] = describeRoute(route);
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Holdfast', version: VERSION },
    servers: [{ url: API_ROOT }],
    paths,
    components: {
      securitySchemes: {
        key: { type: 'http', scheme: 'bearer' },
        link: { type: 'apiKey', in: 'query', name: 'link' },
      },
      responses: {
        error: { description: 'A failure, with a stable code', content: jsonContent(errorSchema, 'output') },
      },
    },
  };
}

function describeRoute(route: Route): object {
  const words = route.path.match(/[a-z]+/gi)!.map((word) => word[0]!.toUpperCase() + word.slice(1));
  return {
    operationId: route.method.toLowerCase() + words.join(''),
    summary: route.summary,
    description: route.link
      ? 'Takes a signed link in place of a key.'
      : route.invite
        ? 'Takes the code of an invitation in place of a key.'
        : `Takes a key with at least the role "${route.role}".`,
    security: [{ [route.link ? 'link' : 'key']: [] }],
    parameters: [
      ...parameters(route, route.params, 'path'),
      ...parameters(route, route.query, 'query'),
      ...parameters(route, route.headers, 'header'),
    ],
    requestBody: requestBody(route),
    responses: { ...success(route), default: { $ref: '#/components/responses/error' } },
  };
}

function parameters({ path }: Route, fields: z.ZodType | undefined, place: string): object[] {
  const { properties = {}, required = [] } = fields ? jsonSchema(fields, 'input') : {};
  return Object.entries(properties).map(([name, schema]) => ({
    name,
    in: place,
    required: place === 'path' || required.includes(name),
    description: path.endsWith(`*${name}`)
      ? 'Percent-encoded names with plain slashes between them, or empty'
      : undefined,
    schema,
  }));
}

function requestBody({ body, binary, stream }: Route): object | undefined {
  const bytes = binary ?? stream;
  if (!body && !bytes) return undefined;
  return {
    description: bytes && `As ${bytes.type}: ${bytes.summary}`,
    required: !body?.safeParse(undefined).success,
    content: {
      ...(body && jsonContent(body, 'input')),
      ...(bytes && { [bytes.type]: { schema: stream?.schema && jsonSchema(stream.schema, 'input') } }),
    },
  };
}

function success({ reply, status = 200 }: Route): object {
  if (reply === null) return { 204: { description: 'Done' } };
  if ('binary' in reply) return { [status]: { description: reply.binary, content: { [BINARY_TYPE]: {} } } };
  if ('raw' in reply) return { '2XX': { description: reply.raw, content: { [reply.type]: {} } } };
  return { [status]: { description: 'Done', content: jsonContent(reply, 'output') } };
}

function jsonContent(schema: z.ZodType, io: 'input' | 'output'): object {
  return { [JSON_TYPE]: { schema: jsonSchema(schema, io) } };
}

function jsonSchema(schema: z.ZodType, io: 'input' | 'output'): z.core.JSONSchema.JSONSchema {
  const { $schema, ...rest } = z.toJSONSchema(schema, { io });
  return rest;
}
