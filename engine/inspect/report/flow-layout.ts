import { inputsOf, type FlowNode } from './flow.js';

export const NODE = { width: 190, height: 42 };
const GAP = { x: 70, y: 14 };
const MARGIN = 2;

/** A place in one of the diagram's columns: a node's box, or the room that its lines need to pass a later column. */
export interface Place {
  node: FlowNode;
  passing: boolean;
  lane: number;
  x: number;
  /** Of its middle. */
  y: number;
}

export interface FlowLayout {
  boxes: Place[];
  /** Each runs from one box, between the boxes of the lanes that it passes, to a box that it feeds. */
  lines: Place[][];
  width: number;
  height: number;
}

/** Puts each node to the right of all that feed it. */
export function layOutFlow(nodes: FlowNode[]): FlowLayout {
  const laneOf = assignLanes(nodes);
  const places = nodes.flatMap((node) => {
    const first = laneOf.get(node.id)!;
    const length = Math.max(1, ...node.feeds.map((id) => laneOf.get(id)! - first));
    return Array.from({ length }, (_, n): Place => ({ node, passing: n > 0, lane: first + n, x: 0, y: 0 }));
  });
  const lanes = Array.from({ length: Math.max(0, ...laneOf.values()) + 1 }, (_, lane) =>
    places.filter((place) => place.lane === lane),
  );
  const roomFor = ({ passing }: Place) => (passing ? 0 : NODE.height) + GAP.y;
  const heightOf = (lane: Place[]) => lane.reduce((sum, place) => sum + roomFor(place), 0);
  const height = Math.max(...lanes.map(heightOf));

  for (const [index, lane] of lanes.entries()) {
    // Fewer lines cross if each place is level with those that its lines come from.
    const level = ({ node, passing }: Place) => {
      const inputs = passing ? [node.id] : inputsOf(node);
      const before = lanes[index - 1]?.filter((place) => inputs.includes(place.node.id)) ?? [];
      return before.length ? before.reduce((sum, { y }) => sum + y, 0) / before.length : height;
    };
    let top = (height - heightOf(lane)) / 2;
    for (const place of lane.toSorted((a, b) => level(a) - level(b))) {
      place.x = MARGIN + index * (NODE.width + GAP.x);
      place.y = top + roomFor(place) / 2;
      top += roomFor(place);
    }
  }

  const boxes = places.filter(({ passing }) => !passing);
  const lines = boxes.flatMap((to) =>
    inputsOf(to.node).map((id) => [...places.filter(({ node, lane }) => node.id === id && lane < to.lane), to]),
  );
  return { boxes, lines, width: lanes.length * (NODE.width + GAP.x) - GAP.x + 2 * MARGIN, height };
}

/** The column of each node, by its id. The recursion ends because a pipeline whose tables form a circle is refused. */
function assignLanes(nodes: FlowNode[]): Map<string, number> {
  const lanes = new Map<string, number>();
  const laneOf = (id: string): number => {
    if (!lanes.has(id)) lanes.set(id, Math.max(-1, ...inputsOf(nodes.find((it) => it.id === id)!).map(laneOf)) + 1);
    return lanes.get(id)!;
  };
  for (const { id } of nodes) laneOf(id);
  // A node without inputs, such as a calendar, moves next to its first use, which keeps its lines short.
  for (const { id, feeds } of nodes)
    if (laneOf(id) === 0 && feeds.length > 0) lanes.set(id, Math.min(...feeds.map(laneOf)) - 1);
  return lanes;
}
