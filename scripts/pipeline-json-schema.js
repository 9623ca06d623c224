import { z } from 'zod';

const PARAM = { type: 'string', pattern: '\\$\\{\\w+\\}' };

/** The JSON Schema that editors check a pipeline file against: the file as written, before params are filled in. */
export function pipelineJsonSchema(pipelineSchema) {
  const schema = z.toJSONSchema(pipelineSchema, { io: 'input', target: 'draft-7' });
  const { columns } = schema.properties.sources.additionalProperties.properties;
  const shorthand = { type: ['string', 'null'], description: 'A DuckDB type. Text if left empty.' };
  columns.additionalProperties = { anyOf: [shorthand, columns.additionalProperties] };
  return { title: 'Starlift pipeline', ...withParams(schema) };
}

function withParams(node) {
  if (Array.isArray(node)) return node.map(withParams);
  if (node === null || typeof node !== 'object') return node;
  if (Array.isArray(node.enum) || typeof node.pattern === 'string' || node.type === 'boolean') {
    const { description, default: fallback, ...narrow } = node;
    return { description, default: fallback, anyOf: [narrow, PARAM] };
  }
  return Object.fromEntries(Object.entries(node).map(([key, value]) => [key, withParams(value)]));
}
