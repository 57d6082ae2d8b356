import { beforeAll, describe, expect, test } from 'vitest'
import { newId } from '../../lib/base/sealing/handles.ts'
import { race, useStore, winners } from '../support/store.ts'

const NOW = 1_800_000_000_000
const END = NOW + 300_000
const CODE = { redirect_uri: 'https://client.example/cb' }

describe('the store', () => {
  const emulator = useStore()
  const { forgetful } = emulator
  let store
  beforeAll(() => {
    store = emulator.store
  })

  async function newGrant(code) {
    const grant = { user_id: newId(), id: newId(), generation: 0, rotated_at: NOW, expires_at: END, code }
    await store.grants.create(grant)
    return grant
  }

  async function newChallenge() {
    const challenge = { id: newId(), identifier: 'a digest', expires_at: END }
    await store.signInCodes.create(challenge)
    return challenge.id
  }

  test('lets one of 50 redeem a code, and knows its own first attempt', async () => {
    const grant = await newGrant(CODE)

    expect(await winners(() => store.grants.redeemCode(grant, { expires_at: END }))).toBe(1)
    expect(await (await forgetful()).grants.redeemCode(await newGrant(CODE), { expires_at: END })).toBe(true)
  })

  test('redeems no grant that is revoked, has no code or was never stored', async () => {
    const revoked = await newGrant(CODE)
    await store.grants.revoke(revoked, NOW)

    for (const grant of [revoked, await newGrant(), { user_id: newId(), id: newId() }]) {
      expect(await store.grants.redeemCode(grant, { expires_at: END })).toBe(false)
    }
  })

  test('remembers the revocation of a grant that was never stored, even if it is stored later', async () => {
    const ref = { user_id: newId(), id: newId() }
    await store.grants.revoke(ref, NOW)
    await store.grants.create({ ...ref, expires_at: END })

    expect(await store.grants.isRevoked(ref)).toBe(true)
  })

  test('gives a challenge five of 50 tries, and then not even a right one', async () => {
    const id = await newChallenge()
    const taken = (await race(() => store.signInCodes.takeTry(id, false, 5, NOW))).filter(Boolean)

    expect(taken.map(({ left }) => left).sort()).toEqual([0, 1, 2, 3, 4])
    expect(await store.signInCodes.takeTry(id, true, 5, NOW)).toBeUndefined()
  })

  test('lets one of 50 right guesses use a challenge, and none from its expiry on', async () => {
    const id = await newChallenge()

    expect(await store.signInCodes.takeTry(id, true, 5, END)).toBeUndefined()
    expect(await winners(() => store.signInCodes.takeTry(id, true, 5, NOW))).toBe(1)
    expect(await store.signInCodes.leaseForSending(id, NOW, END)).toBeUndefined()
    expect(await store.signInCodes.nextSending(id, NOW)).toBeUndefined()
  })

  test('leases a challenge to one of 50 senders, and to the next once that lease has run out', async () => {
    const id = await newChallenge()
    const lease = (now) => store.signInCodes.leaseForSending(id, now, now + 10)
    expect(await winners(() => lease(NOW))).toBe(1)

    expect(await store.signInCodes.nextSending(id, NOW)).toBe(NOW + 10)
    expect(await lease(NOW + 9)).toBeUndefined()
    expect(await lease(END)).toBeUndefined()
    expect(await lease(NOW + 10)).toMatchObject({ signInCode: { id, identifier: 'a digest' } })
  })

  test('counts the attempts that were ended, and lets no sender end the lease of another', async () => {
    const id = await newChallenge()
    const lease = (now) => store.signInCodes.leaseForSending(id, now, now + 10)
    const [lapsed, held] = [await lease(NOW), await lease(NOW + 10)]
    expect(held.attempt).toBe(1)

    await store.signInCodes.endSending(lapsed, 0)
    expect(await lease(NOW + 11)).toBeUndefined()
    await store.signInCodes.endSending(held, 0)
    await store.signInCodes.endSending(held, 0)
    expect(await lease(NOW + 11)).toMatchObject({ attempt: 2 })
  })

  test('has no next sending for a challenge that was sent, has expired or is unknown', async () => {
    const [sent, unsent] = [await newChallenge(), await newChallenge()]
    await store.signInCodes.endSending(await store.signInCodes.leaseForSending(sent, NOW, NOW + 10), END)

    expect(await store.signInCodes.nextSending(sent, NOW)).toBeUndefined()
    expect(await store.signInCodes.leaseForSending(sent, NOW + 10, NOW + 20)).toBeUndefined()
    expect(await store.signInCodes.nextSending(unsent, NOW)).toBe(NOW)
    expect(await store.signInCodes.nextSending(unsent, END)).toBeUndefined()
    expect(await store.signInCodes.nextSending(newId(), NOW)).toBeUndefined()
  })

  test('knows its own first attempt at each change to a challenge', async () => {
    const id = await newChallenge()

    expect(await (await forgetful()).signInCodes.leaseForSending(id, NOW, END)).toMatchObject({ attempt: 1 })
    expect(await (await forgetful()).signInCodes.takeTry(id, false, 2, NOW)).toEqual({ left: 1 })
    expect(await (await forgetful()).signInCodes.takeTry(id, true, 2, NOW)).toEqual({ left: 0 })
  })

  test('starts a count of attempts again once it is forgotten', async () => {
    const guess = { owner: newId(), secret: 'code', right: false }
    const admit = () =>
      store.attempts.admitOrWait(guess, { failures: 1, duration: END - NOW }, NOW).then((lockedUntil) => !lockedUntil)
    expect([await admit(), await admit()]).toEqual([true, false])
    await store.attempts.forget(guess)

    expect(await admit()).toBe(true)
  })

  test('keeps a session until it expires or is ended', async () => {
    const authentication = { at: NOW, acr: '2', amr: ['sms', 'otp'] }
    const session = { user_id: newId(), id: newId(), authentication, expires_at: END }
    await store.sessions.start(session)

    expect(await store.sessions.get(session, END - 1)).toEqual(session)
    expect(await store.sessions.get(session, END)).toBeUndefined()
    await store.sessions.end(session)
    expect(await store.sessions.get(session, NOW)).toBeUndefined()
  })

  test('loses none of 50 additions to a consent, and keeps it to its user and client', async () => {
    const ref = { user_id: newId(), client_id: newId() }
    await race((index) => store.consents.extend(ref, ['openid', `scope${index}`]))

    expect((await store.consents.get(ref)).scope.size).toBe(51)
    expect(await store.consents.get({ ...ref, client_id: newId() })).toBeUndefined()
    expect(await store.consents.get({ ...ref, user_id: newId() })).toBeUndefined()
  })

  test('keeps a registrar until it expires or is deleted', async () => {
    const registrar = { id: newId(), scope: [], expires_at: END }
    await store.registrars.create(registrar)

    expect(await store.registrars.get(registrar.id, END - 1)).toEqual(registrar)
    expect(await store.registrars.get(registrar.id, END)).toBeUndefined()
    await store.registrars.delete(registrar.id)
    expect(await store.registrars.get(registrar.id, NOW)).toBeUndefined()
  })
})
