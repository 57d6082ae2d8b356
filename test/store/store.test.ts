import { DynamoDBClient, PutItemCommand } from '@aws-sdk/client-dynamodb'
import { marshall } from '@aws-sdk/util-dynamodb'
import { beforeAll, describe, expect, test } from 'vitest'
import { connectionTo } from '../../infra/local/connection.ts'
import { newId } from '../../lib/base/sealing/handles.ts'
import { Quotas } from '../../lib/data/context/quotas.ts'
import { newTransactionId } from '../../lib/data/store/transaction-item.ts'
import { chargeChannel } from '../../lib/domain/transactions/quotas.ts'
import { race, useStore, winners } from '../support/store.ts'

const NOW = 1_800_000_000_000
const END = NOW + 300_000
const decision = { at: NOW, acr: '2', amr: ['user'], method: 'APP' }
const APPROVED = { state: 'approved', decision }
const CALLBACK = 'callback_delivery'

const EMPTY_LEDGER = { pending: [], pace: {}, muted: {} }

describe('the store', () => {
  const emulator = useStore()
  const { forgetful } = emulator
  let store
  beforeAll(() => {
    store = emulator.store
  })

  async function open(more = {}, through = store) {
    const request = { kind: 'authentication', mode: 'push', scope: ['openid'], acr_values: [] }
    const opening = { user_id: newId(), id: newId(), created_at: NOW, expires_at: END, request, ...more }
    expect(await through.inboxes.append(opening, EMPTY_LEDGER, END)).toBe(true)
    return opening
  }

  async function newGrant() {
    const grant = { user_id: newId(), id: newId(), generation: 0, rotated_at: NOW, expires_at: END }
    await store.grants.create(grant)
    return grant
  }

  test('lets one of 50 decisions and expiries close a transaction, and shows the others which', async () => {
    const ref = await open()
    const ways = [
      [APPROVED, END - 1],
      [{ state: 'denied', decision }, END - 1],
      [{ state: 'expired' }, END],
    ]
    const closings = await race((index) => store.transactions.close(ref, ...ways[index % 3]))

    expect(closings.filter(({ closed }) => closed)).toHaveLength(1)
    expect(new Set(closings.map(({ transaction }) => transaction.state)).size).toBe(1)
  })

  test('takes no decision from the expiry on, and no expiry before it', async () => {
    const ref = await open()
    const refused = { closed: false, transaction: { state: 'pending' } }

    expect(await store.transactions.close(ref, APPROVED, END)).toMatchObject(refused)
    expect(await store.transactions.close(ref, { state: 'expired' }, END - 1)).toMatchObject(refused)
  })

  test('lets nobody redeem before the approval, and one of 50 after it', async () => {
    const ref = await open()
    expect(await store.transactions.redeem(ref)).toBe(false)
    await store.transactions.close(ref, APPROVED, NOW)
    const results = await race((index) => store.transactions.redeem(ref, { pushed_result: `result ${index}` }))

    expect(results.filter(Boolean)).toHaveLength(1)
    expect((await store.transactions.get(ref)).pushed_result).toBe(`result ${results.indexOf(true)}`)
  })

  test('never brings back a transaction that is gone', async () => {
    const ref = await open()
    await store.transactions.withdraw(ref)
    await store.transactions.recordPoll(ref, NOW)
    await store.transactions.close(ref, APPROVED, NOW)
    await store.deliveries.lease(ref, CALLBACK, NOW, END)
    await store.deliveries.revive(ref)

    expect(await store.transactions.get(ref)).toBeUndefined()
  })

  test('gives one position in an inbox to one of 50 transactions', async () => {
    const user_id = newId()
    const stored = await race(() => store.inboxes.append({ user_id, id: newTransactionId(0) }, EMPTY_LEDGER, END))

    expect(stored.filter(Boolean)).toHaveLength(1)
    expect((await store.inboxes.read(user_id)).next).toBe(1)
  })

  test('finds what is pending through the latest ledger', async () => {
    const user_id = newId()
    const refs = [END, NOW, END, END].map((expires_at, position) => ({
      user_id,
      id: newTransactionId(position),
      expires_at,
    }))
    for (const ref of refs) await store.inboxes.append(ref, { ...EMPTY_LEDGER, pending: [0, 1, 2] }, END)
    await store.transactions.close(refs[2], APPROVED, NOW)

    expect(await store.inboxes.pending(user_id, NOW)).toMatchObject([refs[0], refs[3]])
  })

  test('keeps a swept transaction from the one that takes its position', async () => {
    const old = await open({ id: newTransactionId(0) })
    await store.transactions.withdraw(old)
    const heir = await open({ user_id: old.user_id, id: newTransactionId(0) })

    expect(await store.transactions.close(old, APPROVED, NOW)).toEqual({ closed: false })
    expect(await store.deliveries.lease(old, CALLBACK, NOW, END)).toBeUndefined()
    await store.transactions.withdraw(old)
    expect(await store.transactions.get(heir)).toMatchObject({ state: 'pending' })
  })

  test('hands out exactly a limit, in shares, to 50 takers', async () => {
    const allowance = { name: newId(), limit: 20, ends_at: END }
    const taken = await race(() => store.rates.take(allowance, 3))

    expect(taken.filter(Boolean).sort()).toEqual([2, 3, 3, 3, 3, 3, 3])
  })

  test('knows its own first attempt at each change to a transaction', async () => {
    const ref = await open({}, await forgetful())

    expect((await (await forgetful()).transactions.recordPoll(ref, NOW)).polled_at).toBeUndefined()
    expect((await store.transactions.recordPoll(ref, NOW + 1)).polled_at).toBe(NOW)
    expect(await (await forgetful()).transactions.close(ref, APPROVED, NOW)).toMatchObject({ closed: true })
    expect(await (await forgetful()).deliveries.lease(ref, CALLBACK, NOW, END)).toBeDefined()
    expect(await (await forgetful()).transactions.redeem(ref)).toBe(true)
  })

  test.each([
    ['spend', (via) => via.replays.spend([newId()], END, NOW)],
    ['save', (via) => via.users.save({ id: newId(), revision: 1 })],
    ['reserve', (via) => via.identifiers.reserve(newId(), { user_id: newId(), op: newId(), reserved_at: NOW })],
    [
      'admit',
      (via) =>
        via.attempts
          .admitOrWait({ owner: newId(), secret: 's', right: false }, { failures: 1, duration: 9 }, NOW)
          .then((lockedUntil) => !lockedUntil),
    ],
  ])('knows its own first attempt to %s', async (_name, write) => {
    expect(await write(await forgetful())).toBe(true)
  })

  test('gives a lease to one of 50, and to another only when it has run out', async () => {
    const ref = await open()
    const leases = (await race(() => store.deliveries.lease(ref, CALLBACK, NOW, END))).filter(Boolean)
    expect(leases).toHaveLength(1)
    expect(await store.deliveries.lease(ref, 'prompt_delivery', NOW, END)).toBeDefined()

    const successor = await store.deliveries.lease(ref, CALLBACK, END, END + 1)
    await store.deliveries.complete(leases[0])
    expect((await store.transactions.get(ref))[CALLBACK]).toMatchObject({ status: 'due', op: successor.writeId })
  })

  test('keeps a pause, and revives an abandoned delivery but not a completed one', async () => {
    const ref = await open()
    const lease = (at) => store.deliveries.lease(ref, CALLBACK, at, at + 1)
    await store.deliveries.postpone(await lease(NOW), END)
    expect(await lease(END - 1)).toBeUndefined()

    await store.deliveries.abandon(await lease(END))
    expect(await lease(END + 1)).toBeUndefined()
    await store.deliveries.revive(ref)
    await store.deliveries.complete(await lease(END + 1), END)
    await store.deliveries.revive(ref)
    expect((await store.transactions.get(ref))[CALLBACK]).toMatchObject({ status: 'done', attempts: 3 })
  })

  test('rotates a grant once for 50 callers, and never resets it', async () => {
    const grant = await newGrant()
    const seen = await race((index) => store.grants.rotate(grant, 0, NOW + index))
    await store.grants.create(grant)

    expect(new Set(seen.map(({ rotated_at }) => rotated_at)).size).toBe(1)
    expect((await store.grants.get(grant)).generation).toBe(1)
  })

  test('rotates neither an expired grant nor a revoked one', async () => {
    const grant = await newGrant()
    expect((await store.grants.rotate(grant, 0, END)).generation).toBe(0)
    await store.grants.revoke(grant, NOW)
    expect(await store.grants.rotate(grant, 0, NOW)).toMatchObject({ generation: 0, revoked: true })
  })

  test('admits 5 of 50 wrong guesses, and then not even a right one until the lock ends', async () => {
    const owner = newId()
    const lockout = { failures: 5, duration: END - NOW }
    const guess = (right, at) =>
      store.attempts.admitOrWait({ owner, secret: 'code', right }, lockout, at).then((lockedUntil) => !lockedUntil)

    expect(await guess(true, NOW)).toBe(true)
    expect(await winners(() => guess(false, NOW))).toBe(5)
    expect(await guess(true, END - 1)).toBe(false)
    expect(await guess(true, END)).toBe(true)
  })

  test('lets one of 50 spend a value, which is free again after its expiry', async () => {
    const jti = newId()
    expect(await winners(() => store.replays.spend(['a', jti], END, NOW))).toBe(1)
    expect(await store.replays.spend([`a${jti}`], END, NOW)).toBe(true)
    expect(await store.replays.spend(['a', jti], END + 1, END)).toBe(true)
  })

  test('lets one of 50 write each revision, and nobody delete or restore from a stale one', async () => {
    const id = newId()
    expect(await winners(() => store.users.save({ id, revision: 1 }))).toBe(1)
    expect(await winners(() => store.users.save({ id, revision: 2 }))).toBe(1)
    expect(await store.users.delete({ id, revision: 1 })).toBe(false)
    expect(await (await forgetful()).users.delete({ id, revision: 2 })).toBe(true)
    expect(await store.users.save({ id, revision: 3 })).toBe(false)
  })

  test('lists a directory in pages, without entries of the other kind', async () => {
    const clients = ['a', 'b', 'c'].map((id) => ({ id, revision: 1, own: { '': 1e300 } }))
    await Promise.all([...clients.map((one) => store.clients.save(one)), store.users.save({ id: 'd', revision: 1 })])

    expect(await store.clients.list(2)).toEqual({ items: clients.slice(0, 2), next: 'b' })
    expect(await store.clients.list(2, 'b')).toEqual({ items: clients.slice(2) })
  })

  test('gives an identifier to one of 50, also when it was abandoned, and only its holder frees it', async () => {
    const digest = newId()
    const reserve = (over) => store.identifiers.reserve(digest, { user_id: newId(), op: newId() }, over)
    expect(await winners(() => reserve())).toBe(1)
    const abandoned = await store.identifiers.get(digest)
    expect(await winners(() => reserve(abandoned))).toBe(1)

    await store.identifiers.release(digest, abandoned.op)
    expect(await reserve()).toBe(false)
    await store.identifiers.release(digest, (await store.identifiers.get(digest)).op)
    expect(await reserve()).toBe(true)
  })

  test('keeps the first keys that it is given', async () => {
    expect(await store.keys.get()).toBeUndefined()
    await store.keys.save({ keys: [{ sealed: 'first' }], revision: 1 })
    await store.keys.save({ keys: [{ sealed: 'second' }], revision: 1 })
    expect((await store.keys.get()).keys).toEqual([{ sealed: 'first' }])
  })

  test('refuses to read an item of an unknown format', async () => {
    const Item = marshall({ pk: 'user#future', sk: 'user', v: 2, document: '{}' })
    await new DynamoDBClient(connectionTo(emulator.url)).send(
      new PutItemCommand({ TableName: emulator.tableName, Item }),
    )
    await expect(store.users.get('future')).rejects.toThrow('format 2')
  })
})

describe('a quota that callers share', () => {
  const emulator = useStore()

  test('is not used up by one caller that spreads its requests over many instances', async () => {
    const settings = { limits: { requestsPerClient: 600 } }
    const quota = { name: 'texts', perMinute: () => 1200 }
    const onNewInstance = (caller) =>
      chargeChannel(
        quota,
        { caller, client_id: caller },
        { settings, quotas: new Quotas(emulator.store.rates, () => NOW) },
      )
    for (let count = 0; count < 60; count++) await onNewInstance('noisy')

    expect(await onNewInstance('noisy')).toMatchObject({ kind: 'client_texts' })
    expect(await onNewInstance('bank')).toBeUndefined()
  })
})
