import fc from 'fast-check'
import { expect, test } from 'vitest'
import { newId } from '../../lib/base/sealing/handles.ts'
import { useStore } from '../support/store.ts'

const emulator = useStore()

const EXPIRY = 100
const steps = fc.record({
  step: fc.constantFrom('approved', 'denied', 'failed', 'expired', 'redeem', 'poll'),
  at: fc.constantFrom(0, EXPIRY - 1, EXPIRY, EXPIRY + 1),
})

/** The state after a step, or undefined if the step must be refused. */
function next(state, { step, at }) {
  if (step === 'poll') return state
  if (step === 'redeem') return state === 'approved' ? 'redeemed' : undefined
  return state === 'pending' && at >= EXPIRY === (step === 'expired') ? step : undefined
}

async function take(ref, { step, at }) {
  const { transactions } = emulator.store
  if (step === 'poll') return Boolean(await transactions.recordPoll(ref, at))
  return step === 'redeem' ? transactions.redeem(ref) : (await transactions.close(ref, { state: step }, at)).closed
}

async function open() {
  const ref = { user_id: newId(), id: newId(), expires_at: EXPIRY }
  await emulator.store.inboxes.append(ref, { pending: [], pace: {}, muted: {} }, EXPIRY)
  return ref
}

const check = (property) => fc.assert(property, { seed: Number(process.env.SEED ?? 1), numRuns: 60 })
const stateOf = async (ref) => (await emulator.store.transactions.get(ref)).state

test('any steps, one after another, go as the state machine says', () =>
  check(
    fc.asyncProperty(fc.array(steps, { minLength: 1, maxLength: 6 }), async (sequence) => {
      const ref = await open()
      let state = 'pending'
      for (const step of sequence) {
        expect(await take(ref, step)).toBe(next(state, step) !== undefined)
        state = next(state, step) ?? state
      }
      expect(await stateOf(ref)).toBe(state)
    }),
  ))

test('any steps, all at once, close it once at most, and redeem only an approval', () =>
  check(
    fc.asyncProperty(fc.array(steps, { minLength: 2, maxLength: 8 }), async (crowd) => {
      const ref = await open()
      const taken = await Promise.all(crowd.map((step) => take(ref, step)))
      const won = crowd.filter(({ step }, index) => taken[index] && step !== 'poll')
      // Whatever won must be a path through the machine, and a redemption can only have come last.
      const path = won.toSorted((a, b) => (a.step === 'redeem') - (b.step === 'redeem'))

      expect(await stateOf(ref)).toBe(path.reduce(next, 'pending'))
      expect(won.length > 0).toBe(crowd.some((step) => step.step !== 'poll' && next('pending', step)))
    }),
  ))
