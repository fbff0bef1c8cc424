import { invalid } from "../common/errors.ts";
import { quote } from "../common/wording.ts";
import { type DeclaredTensor, describeNode, type Node } from "./graph.ts";

/** The nodes that lead to an output, each after those that it reads, and otherwise in the file's order. */
export function neededNodesInOrder(
  nodes: readonly Node[],
  given: readonly string[],
  outputs: readonly DeclaredTensor[],
): Node[] {
  const sources = new Map<string, Node | "given">();
  const define = (name: string, source: Node | "given") => {
    if (sources.has(name)) throw invalid(`the value ${quote(name)} is defined twice`);
    sources.set(name, source);
  };
  for (const name of given) define(name, "given");
  for (const node of nodes) for (const name of node.outputs.filter(Boolean)) define(name, node);

  const producers = (names: readonly string[], reader: () => string): Node[] =>
    names.flatMap((name) => {
      const source = sources.get(name);
      if (!source) throw invalid(`${reader()} is the value ${quote(name)}, which nothing defines`);
      return source === "given" ? [] : [source];
    });
  const producersOf = (node: Node) => producers(node.inputs.filter(Boolean), () => `an input of ${describeNode(node)}`);

  const needed = new Set(
    producers(
      outputs.map(({ name }) => name),
      () => "an output of the model",
    ),
  );
  for (const node of needed) for (const producer of producersOf(node)) needed.add(producer);

  // Depth first with a stack of our own, as a model may be deeper than the call stack.
  const ordered = new Set<Node>();
  for (const root of nodes.filter((node) => needed.has(node))) {
    const path = [root];
    const onPath = new Set(path);
    while (path.length > 0) {
      const waitingFor = producersOf(path[path.length - 1]).find((producer) => !ordered.has(producer));
      if (!waitingFor) {
        ordered.add(path.pop() as Node);
      } else if (onPath.has(waitingFor)) {
        throw invalid(`${describeNode(waitingFor)} depends on its own output`);
      } else {
        path.push(waitingFor);
        onPath.add(waitingFor);
      }
    }
  }
  return [...ordered];
}
