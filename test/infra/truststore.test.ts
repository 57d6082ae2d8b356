import { X509Certificate } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { App, Stack } from 'aws-cdk-lib'
import { expect, test } from 'vitest'
import { readConfigFile } from '../../infra/config/config-file.ts'
import { configure } from '../../infra/config/configuration.ts'
import { Api } from '../../infra/construct/api.ts'
import { truststoreFile } from '../../infra/construct/assets.ts'
import { issueCertificate } from '../../infra/local/certificates.ts'
import { isSubjectOf } from '../../lib/domain/clients/distinguished-name.ts'
import { useScratch } from '../support/scratch.ts'

const scratch = useScratch()
const root = await issueCertificate({ name: 'CN=Root', authority: true })
const issuing = await issueCertificate({ name: 'CN=Issuing', authority: true, issuer: root })
const leaf = await issueCertificate({ name: 'CN=Leaf', issuer: issuing })
const agent = await issueCertificate({ name: 'CN=Agent' })

function truststoreOf(authorities, selfSigned = []) {
  const mutualTls = { authorities: authorities.map(scratch.file), selfSigned: selfSigned.map(scratch.file) }
  return configure({ mutualTls }).mutualTls.truststore
}

test.each([
  ['with CRLF and a byte order mark', `\uFEFF${root.cert.replaceAll('\n', '\r\n')}`],
  ['in UTF-16', Buffer.from(`\uFEFF${root.cert}`, 'utf16le')],
  ['in DER', new X509Certificate(root.cert).raw],
  ['on one line', root.cert.replaceAll('\n', ' ')],
  ["under OpenSSL's description of it", `Bag Attributes\nsubject=CN = Root\n${root.cert}`],
  ['twice', root.cert + root.cert],
])('a certificate saved %s is the same certificate', (_how, content) => {
  expect(truststoreOf([content])).toEqual({ authorities: [root.cert], selfSigned: [] })
})

test.each([
  ['nothing', [], [], /at least one file/],
  ['an empty file', [''], [], /holds no certificate/],
  ['a private key', [root.cert + root.key], [], /holds a private key/],
  ['a certificate that is cut short', [root.cert + issuing.cert.slice(0, 200)], [], /cut short/],
  ['a damaged one', [root.cert.replace(/\n.{20}/, '\n')], [], /not an X\.509 certificate/],
  ['an intermediate without its root', [issuing.cert], [], /lacks the issuer of CN=Issuing/],
  ["a client's certificate as an authority", [leaf.cert], [], /CN=Leaf, which is not an authority/],
  ['an issued certificate as self-signed', [], [leaf.cert], /CN=Leaf, which is not self-signed/],
])('%s is refused, with the reason', (_what, authorities, selfSigned, cause) => {
  expect(() => truststoreOf(authorities, selfSigned)).toThrow(cause)
})

test('a path is relative to the configuration file, and one that leads nowhere is named', () => {
  const file = scratch.file('{"mutualTls": {"selfSigned": ["agent.pem"]}}')
  expect(() => readConfigFile(file)).toThrow(/agent\.pem cannot be read/)

  writeFileSync(join(dirname(file), 'agent.pem'), agent.cert)
  expect(configure(readConfigFile(file)).mutualTls.truststore.selfSigned).toEqual([agent.cert])
})

test('the gateway gets every certificate, in a file whose name changes with them', () => {
  const chain = [issuing.cert + root.cert]
  const [before, after] = [truststoreOf(chain), truststoreOf(chain, [agent.cert])].map(truststoreFile)

  expect(readFileSync(after, 'utf8')).toBe(issuing.cert + root.cert + agent.cert)
  expect(basename(dirname(after))).not.toBe(basename(dirname(before)))
})

test("on AWS it needs a domain, and not the issuer's", () => {
  const domain = { name: 'id.example.com', certificateArn: 'arn:aws:acm:us-east-1:111122223333:certificate/abc' }
  const mutualTls = { selfSigned: [scratch.file(agent.cert)] }

  expect(() => new Api(new Stack(new App({ outdir: scratch.folder() })), 'Api', configure({ mutualTls }))).toThrow(
    /mutualTls\.domain is needed/,
  )
  expect(() => configure({ domain, mutualTls: { ...mutualTls, domain } })).toThrow(/other than the issuer's/)
})

const name = [{ C: ['DE'] }, { O: ['Müller, Söhne + Co'] }, { '2.5.4.97': ['PSDDE-1'] }, { CN: ['Pay'] }]
const subject = new X509Certificate((await issueCertificate({ name })).cert)

test.each([
  ['CN=Pay,organizationIdentifier=PSDDE-1,O=Müller\\, Söhne \\+ Co,C=DE', true],
  ['subject=C = DE, O = "Müller, Söhne + Co", organizationIdentifier = PSDDE-1, CN = Pay', true],
  ['CN=Pay,2.5.4.97=#130750534444452d31,O=M\\C3\\BCller\\2C S\\C3\\B6hne \\2B Co,C=DE', true],
  ['CN=Pay,O=Müller\\, Söhne \\+ Co,C=DE', false],
  ['CN=Pay,O=Müller\\, Söhne \\+ Co,organizationIdentifier=PSDDE-1,C=DE', false],
  ['CN=Pay\\,organizationIdentifier=PSDDE-1,O=Müller\\, Söhne \\+ Co,C=DE', false],
  ['CN=Pay+organizationIdentifier=PSDDE-1,O=Müller\\, Söhne \\+ Co,C=DE', false],
])("%s is a certificate's subject: %s", (written, same) => {
  expect(isSubjectOf(subject, written)).toBe(same)
})
