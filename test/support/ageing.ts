import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { transactionHandle } from '../../lib/base/sealing/handles.ts'
import { Vault } from '../../lib/base/sealing/vault.ts'

// Each of these makes something look as it would after time had passed, so that no test has to wait.

/** Lays `change`, or what it returns for the item, over every stored item whose partition key starts with `prefix`. */
export async function alterItems(assent, prefix, change) {
  const items = await assent.backstage.items(prefix)
  if (items.length === 0) throw new Error(`the table has no item under ${prefix}`)
  const changed = items.map((item) => ({ ...item, ...(typeof change === 'function' ? change(item) : change) }))
  await Promise.all(changed.map((item) => assent.backstage.put(item)))
}

/** Moves a visitor's sign-in into the past. */
export function ageSession({ assent, user }, seconds) {
  return alterItems(assent, `session#${user.sub}`, ({ authentication, expires_at }) => ({
    authentication: { ...authentication, at: authentication.at - seconds * 1000 },
    expires_at: expires_at - seconds * 1000,
  }))
}

/** A code's expiry is sealed inside it, and so is an `auth_req_id`'s. */
export function agedCode({ assent, id, metadata }, code, seconds, kind = 'authorization_code') {
  const [binding, vault] = [[kind, id, metadata.sector ?? ''], vaultOf(assent)]
  const handle = transactionHandle.open(binding, code, vault)
  return transactionHandle.seal(binding, { ...handle, expires_at: handle.expires_at - seconds * 1000 }, vault)
}

/** So is a form's. Gives the value for its `flow` field. */
export function agedForm({ assent, cookies }, kind, page, seconds) {
  const [binding, vault] = [
    ['form', kind, [...cookies].find(([name]) => name.startsWith('__Host-browser'))[1]],
    vaultOf(assent),
  ]
  const { state, until } = JSON.parse(vault.reveal(binding, page.forms[0].fields.flow))
  return vault.seal(binding, JSON.stringify({ state, until: until - seconds * 1000 }))
}

export function vaultOf({ data }) {
  const secrets = Object.entries(JSON.parse(readFileSync(join(data, 'secrets.json'), 'utf8')))
  return new Vault(secrets.find(([arn]) => arn.includes('SealingSecret'))[1])
}

/** Uses up a quota for this minute and the next. No function may yet hold a share of it. */
export async function exhaustQuota({ backstage }, name) {
  const ends_at = (Math.floor(Date.now() / 60_000) + 1) * 60_000
  for (const end of [ends_at, ends_at + 60_000]) {
    await backstage.put({ pk: `rate#${name}#${end}`, sk: 'rate', v: 1, taken: Number.MAX_SAFE_INTEGER })
  }
}
