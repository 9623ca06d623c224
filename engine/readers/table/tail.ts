/** A row that ends this close to the end of the text may be a total with notes below it. */
const TAIL_BYTES = 800;

const FILLER = new Set(Buffer.from('\r\n\t ,;|+-='));

/** Where to start holding rows back in this window, in case they turn out to be the file's last. */
export function tailStart(bytes: Buffer): number {
  let end = bytes.length;
  while (end > 0 && FILLER.has(bytes[end - 1]!)) end--;
  return Math.max(0, end - TAIL_BYTES);
}
