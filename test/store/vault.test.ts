import { describe, expect, test } from 'vitest'
import { transactionHandle } from '../../lib/base/sealing/handles.ts'
import { Vault } from '../../lib/base/sealing/vault.ts'

const vault = new Vault('a root secret for tests')
const BINDING = ['auth_req_id', 'client']
const HANDLE = { user_id: '01'.repeat(16), id: 'ab'.repeat(16), expires_at: 1_800_000_000_000, skipRead: true }
const sealed = vault.seal(BINDING, 'a value')

// A change to any of these strands what deployments have stored and what clients hold.
describe('the format', () => {
  test('of a sealed value is fixed', () => {
    expect(sealed).toMatchInlineSnapshot(`"ARK3r1o4oMEdXfIm1R5iLPY"`)
    expect(vault.reveal(BINDING, sealed)).toBe('a value')
  })

  test('of a digest is fixed', () => {
    expect(vault.digest(['identifier', 'email'], 'name@example.com')).toMatchInlineSnapshot(
      `"uNkqwDuzWbadX-mupA9V2TcJtCb53A89c737pmQ6-uk"`,
    )
  })

  test('of a handle is fixed', () => {
    const handle = transactionHandle.seal(['link'], HANDLE, vault)
    expect(handle).toMatchInlineSnapshot(`"AYZ2geAwbrVEidJcwV-NxNRB-WBIbHxcl773fEzaLAdbk4A-RMY-z-J9PBZJWeDOEQ"`)
    expect(transactionHandle.open(['link'], handle, vault)).toEqual(HANDLE)
  })
})

test.each([
  ['another purpose', vault, ['refresh_token', 'client']],
  ['another client', vault, ['auth_req_id', 'other']],
  ['no client', vault, ['auth_req_id']],
  ['the same letters split differently', vault, ['auth_req_id', 'cli', 'ent']],
  ['another root secret', new Vault('another'), BINDING],
])('with %s a value does not open, and has another digest', (_name, other, binding) => {
  expect(other.open(binding, sealed)).toBeUndefined()
  expect(() => other.reveal(binding, sealed)).toThrow('does not open')
  expect(other.digest(binding, 'a value')).not.toBe(vault.digest(BINDING, 'a value'))
})

test('a value with any one bit changed does not open', () => {
  const bytes = Buffer.from(sealed, 'base64url')
  for (let bit = 0; bit < bytes.length * 8; bit++) {
    const changed = Buffer.from(bytes)
    changed[bit >> 3] ^= 1 << (bit % 8)
    expect(vault.open(BINDING, changed.toString('base64url'))).toBeUndefined()
  }
})

test.each(['', 'AQ', sealed.slice(0, -1), `${sealed}=`, ` ${sealed}`, `${sealed}AAAAAAAAAAA`])(
  'the near miss "%s" does not open',
  (text) => expect(vault.open(BINDING, text)).toBeUndefined(),
)

test('a sealed value of another length is not a handle', () => {
  expect(transactionHandle.open(BINDING, sealed, vault)).toBeUndefined()
})
