import type { X509Certificate } from 'node:crypto'

/** Other names for the attributes that Node reports, in lower case. */
const ALIASES = new Map([
  ['2.5.4.3', 'cn'],
  ['2.5.4.4', 'sn'],
  ['2.5.4.5', 'serialnumber'],
  ['2.5.4.6', 'c'],
  ['2.5.4.7', 'l'],
  ['2.5.4.8', 'st'],
  ['2.5.4.9', 'street'],
  ['2.5.4.10', 'o'],
  ['2.5.4.11', 'ou'],
  ['2.5.4.15', 'businesscategory'],
  ['2.5.4.17', 'postalcode'],
  ['2.5.4.97', 'organizationidentifier'],
  ['0.9.2342.19200300.100.1.1', 'uid'],
  ['0.9.2342.19200300.100.1.25', 'dc'],
  ['1.2.840.113549.1.9.1', 'emailaddress'],
  ['1.3.6.1.4.1.311.60.2.1.3', 'jurisdictionc'],
  ['e', 'emailaddress'],
  ['s', 'st'],
])

/** A type, a value that is quoted or escaped, and what follows: a plus within one name, or a comma between two. */
const ATTRIBUTE = /\s*(?:oid\.)?([\w.-]+)\s*=(?:\s*"((?:[^"\\]|\\.)*)"\s*|((?:[^,+"\\]|\\.)*))([,+]|$)/giy

/**
 * Normalizes a distinguished name written as in RFC 4514 or as OpenSSL prints it, so that names can be compared.
 * Returns undefined if it cannot be parsed.
 */
export function readDistinguishedName(written: string): string[] | undefined {
  const names: string[][] = [[]]
  const attributes = written.replace(/^\s*subject\s*=/, '').matchAll(ATTRIBUTE)
  for (const [, type = '', quoted, plain = '', separator] of attributes) {
    const name = type.toLowerCase()
    // RFC 4518: case and runs of spaces do not count.
    const value = decode(quoted ?? plain)
      .toLowerCase()
      .replace(/ +/g, ' ')
      .replace(/^ | $/g, '')
    names.at(-1)?.push(`${ALIASES.get(name) ?? name}=${value}`)
    if (separator === ',') names.push([])
    if (separator === '') return names.map((parts) => JSON.stringify(parts.sort()))
  }
  return undefined
}

/** RFC 4514 writes the most specific name first, and most tools write it last. Both orders are accepted. */
export function isSubjectOf({ subject = '' }: X509Certificate, registered: string): boolean {
  const names = readDistinguishedName(subject.replaceAll('\n', ','))
  const wanted = readDistinguishedName(registered)?.join()
  return names !== undefined && [names.join(), names.toReversed().join()].some((order) => order === wanted)
}

function decode(value: string): string {
  // RFC 4514 §2.4: a DER string in hex. These are the tags of UTF8String, PrintableString and IA5String.
  const [, der] = /^\s*#(?:0c|13|16)(?:[0-7][\da-f]|81[\da-f]{2})((?:[\da-f]{2})*)\s*$/i.exec(value) ?? []
  if (der !== undefined) return Buffer.from(der, 'hex').toString()
  return value.replace(
    /(?:\\[\da-f]{2})+|\\(.)/gi,
    (bytes, character?: string) => character ?? Buffer.from(bytes.replaceAll('\\', ''), 'hex').toString(),
  )
}
