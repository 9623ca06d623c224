import type { SourceKind } from '../source-kind.js';

export const postgresKind: SourceKind = {
  schemes: ['postgres', 'postgresql'],
  connect: async (place, signal) => (await import('./connect.js')).connect(place, signal),
};
