import { expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { command, useOperator } from './operator.ts'

const assent = useAssent()
const { cli } = useOperator(assent)

test('an emergency rotation lists the retired keys, and prints a command that withdraws only them', async () => {
  const [item] = await assent.backstage.items('keys#')
  const { jwk } = item.keys.find((key) => key.jwk.use === 'sig')
  const retired = { jwk: { ...jwk, kid: 'long-retired' }, status: 'retired', since: 0 }
  await assent.backstage.put({ ...item, keys: [retired, ...item.keys] })

  const { stderr, json: kept } = await cli('keys', 'rotate', '--emergency', '--no-wait', '--json')
  expect(stderr).toMatch(/long-retired.*back-dated/s)
  const offered = /^ {2}assent (.*)$/m.exec(stderr)[1].split(' ')
  const after = await command(...offered, '--no-wait', '--json')

  expect(kept.map(({ kid }) => kid)).toContain('long-retired')
  expect(after).toMatchObject({ status: 0, stderr: '', json: kept.filter(({ status }) => status === 'active') })
})

test.each([
  [['--retired'], 'only with --emergency'],
  [['--emergency', '--retired', '--kid', 'a'], 'not both'],
])('keys rotate refuses %j', async (flags, message) => {
  expect(await cli('keys', 'rotate', ...flags)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) })
})
