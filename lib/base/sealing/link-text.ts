// Some carriers damage an underscore in an SMS, and some apps leave a final hyphen out of a link. A sealed value in a
// link is therefore written in base 62. Its first byte is never zero, so the number keeps its length.

const DIGITS = '0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz'
const BASE = BigInt(DIGITS.length)
const LINK_TEXT = /^[1-9A-Za-z][0-9A-Za-z]{0,299}$/

/** Rewrites a sealed value in letters and digits. */
export function toLinkText(sealed: string): string {
  let text = ''
  for (let rest = BigInt(`0x${Buffer.from(sealed, 'base64url').toString('hex')}`); rest > 0n; rest /= BASE) {
    text = DIGITS.charAt(Number(rest % BASE)) + text
  }
  return text
}

/** Calls `open` with the sealed value in a link. Links from the first release hold it unchanged. */
export function openLinkText<Opened>(text: string, open: (sealed: string) => Opened | undefined): Opened | undefined {
  if (!LINK_TEXT.test(text)) return open(text)
  const hex = [...text].reduce((sum, digit) => sum * BASE + BigInt(DIGITS.indexOf(digit)), 0n).toString(16)
  return open(Buffer.from(hex.length % 2 ? `0${hex}` : hex, 'hex').toString('base64url')) ?? open(text)
}
