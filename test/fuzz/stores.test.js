import { createHash, X509Certificate } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { certificateText, describeCertificate } from '../../dist/core/ssl/certificate.js'
import { loadCrl } from '../../dist/core/ssl/crl.js'
import { inspectFile } from '../../dist/core/ssl/stores/inspect.js'
import { loadKeyStore, loadTrustStore } from '../../dist/core/ssl/stores/load.js'
import { scratch } from '../support/basics.js'
import { fuzzOptions, resultOrCodedError } from '../support/fuzz.js'
import { makeAuthority, PASSWORD } from '../support/pki.js'
import { KEYTOOL, needsKeytool, needsOpenssl, shell } from '../support/store-tools.js'

const root = makeAuthority('root')
const app = root.issue('app', { hosts: ['a.test', '::1'] })
const dir = scratch()
const env = { searchPath: [dir] }
const read = (name) => fs.readFileSync(path.join(dir, name))

/** Mostly overwrites, which leave the lengths intact and so reach the inner structures. */
function damaged(original) {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 2, 4, 0x24, 0x30, 0x7f, 0x80, 0x84, 0xa0, 0xff))
  const kind = fc.constantFrom(...Array(9).fill('overwrite'), 'insert', 'remove', 'cut')
  const edit = fc.tuple(kind, fc.noBias(fc.nat(original.length - 1)), byte)
  return fc.array(edit, { minLength: 1, maxLength: 3 }).map((edits) => {
    const bytes = [...original]
    for (const [kind, at, value] of edits) {
      const removed = { overwrite: 1, insert: 0, remove: 1, cut: bytes.length }[kind]
      bytes.splice(at, removed, ...(kind === 'overwrite' || kind === 'insert' ? [value] : []))
    }
    return Buffer.from(bytes)
  })
}

function survives(t, original, uses, repair = (bytes) => bytes) {
  const write = (bytes) => fs.writeFileSync(path.join(dir, 'fuzzed'), repair(bytes))
  write(original)
  t.doesNotThrow(uses[0], 'the undamaged file loads')
  const property = fc.property(damaged(original), (bytes) => {
    write(bytes)
    for (const use of uses) resultOrCodedError(use)
  })
  fc.assert(property, fuzzOptions(200))
}

const storeUses = [loadKeyStore, loadTrustStore, inspectFile].map(
  (load) => () => load({ location: 'fuzzed', password: PASSWORD }, env),
)

/** Without a fresh digest, no damage would get past the integrity check. */
function withDigest(body) {
  const password = Buffer.from(PASSWORD, 'utf16le').swap16()
  return Buffer.concat([body, createHash('sha1').update(password).update('Mighty Aphrodite').update(body).digest()])
}

for (const type of ['JKS', 'JCEKS']) {
  t.test(`a damaged ${type} store gives a result or a coded error`, needsKeytool, async (t) => {
    const keytool = `${KEYTOOL} -J-Djdk.jceks.iterationCount=10000 -keystore ${type} -storetype ${type} -storepass ${PASSWORD} -keypass ${PASSWORD}`
    shell(
      dir,
      `${keytool} -genkeypair -alias key -keyalg EC -dname CN=app`,
      `${keytool} -importcert -alias root -file ${root.certFile}`,
      type === 'JCEKS' ? `${keytool} -genseckey -alias secret -keyalg AES -keysize 128` : '',
    )
    survives(t, read(type).subarray(0, -20), storeUses, withDigest)
  })
}

for (const protection of [
  '-iter 2',
  '-nomac -noiter -certpbe NONE',
  '-nomac -certpbe NONE -keypbe NONE',
  '-legacy -iter 2 -nomac -certpbe PBE-SHA1-RC2-40',
]) {
  t.test(`a damaged PKCS#12 store (${protection}) gives a result or a coded error`, needsOpenssl, async (t) => {
    const input = `-in ${app.certFile} -inkey ${app.keyFile} -certfile ${root.certFile} -name app`
    shell(dir, `openssl pkcs12 -export ${input} ${protection} -passout pass:${PASSWORD} -out p12`)
    survives(t, read('p12'), storeUses)
  })
}

t.test('damaged PEM gives a result or a coded error', async (t) => {
  survives(t, Buffer.from(app.cert + app.key + root.cert), storeUses)
})

t.test('a damaged CRL gives a result or a coded error', async (t) => {
  const der = Buffer.from(root.crl(app).replace(/-----.*/g, ''), 'base64')
  survives(t, der, [() => loadCrl('fuzzed', env, [root.certificate]), ...storeUses])
})

t.test('whatever certificate OpenSSL accepts is described in one line', async (t) => {
  const parse = (bytes) => {
    try {
      return new X509Certificate(bytes)
    } catch {
      return undefined
    }
  }
  const certificates = damaged(app.certificate.raw).map(parse).filter(Boolean)
  const property = fc.property(
    certificates,
    (certificate) => !/[\r\n]/.test(certificateText(describeCertificate(certificate))),
  )
  t.doesNotThrow(() => fc.assert(property, fuzzOptions()))
})
