/** Which of `count` shards a name belongs to (FNV-1a). Stored data depends on it. */
export function shardOf(name: string, count: number): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < name.length; at++) hash = Math.imul(hash ^ name.charCodeAt(at), 0x01000193);
  return (hash >>> 8) % count;
}
