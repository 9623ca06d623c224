import type { Pipeline } from '../definition/pipeline.js';
import { placeOf } from '../definition/place-of.js';
import { DefinitionError } from '../errors.js';

/** The error for a dependency cycle among views and tables. `paths` are their places in the pipeline file. */
export function circleError(pipeline: Pipeline, paths: string[][]): DefinitionError {
  const names = paths.map(([, name]) => name!);
  const place = placeOf(pipeline, paths[0]!);
  if (names.length === 1) {
    const reference = paths[0]![0] === 'dimensions' ? ', and point from one member to another under "references"' : '';
    return new DefinitionError(
      `${place}: the SQL of ${names[0]} reads ${names[0]} itself.\nRead the source that its rows come from${reference}.`,
    );
  }
  const links = names.map((name, index) => {
    const next = names[(index + 1) % names.length]!;
    const references = pipeline.tables.find((table) => table.name === name)?.references ?? [];
    const reference = references.find(({ dimension }) => dimension === next);
    return reference ? `${name} refers to ${next} by ${reference.column}` : `${name} reads ${next}`;
  });
  return new DefinitionError(
    `${place}: ${links.slice(0, -1).join(', ')}, and ${links.at(-1)}, so none of them can be built first.\n` +
      'Remove one of these links. SQL can read a source, or a view of it, in place of a table.',
  );
}
