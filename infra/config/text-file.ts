/**
 * Decodes UTF-8 or UTF-16. The file must start with an ASCII character, whose zero byte reveals UTF-16 even without a
 * byte-order mark.
 */
export function decodeText(bytes: Buffer): string {
  if (bytes[0] === 0xff || bytes[1] === 0) return new TextDecoder('utf-16le').decode(bytes)
  if (bytes[0] === 0xfe || bytes[0] === 0) return new TextDecoder('utf-16be').decode(bytes)
  return new TextDecoder('utf-8').decode(bytes)
}
