import type { TlslogdError } from '../../core/errors.js'
import type { JavaFactory, SslOptions, SslParameters, StoreOptions } from '../../core/ssl/options.js'
import { descendants, type Element, type Place } from './element.js'
import type { Settings } from './settings.js'

type Properties = ReadonlyMap<string, string>

/** Reads an `<ssl>` element, which may be absent: `-Djavax.net.ssl.keyStore` and its siblings then stand in. */
export function readSslOptions(ssl: Settings | undefined, properties: Properties): SslOptions {
  ssl?.strict()
  return {
    keyStore: readStore(ssl, 'keyStore', properties),
    trustStore: readStore(ssl, 'trustStore', properties),
    parameters: readParameters(ssl),
    crl: ssl?.children('crl').map((crl) => crl.text('location') ?? crl.value),
    protocol: ssl?.text('protocol'),
    provider: ssl?.text('provider'),
    keyManagerFactory: readFactory(ssl?.child('keyManagerFactory')),
    trustManagerFactory: readFactory(ssl?.child('trustManagerFactory')),
    secureRandom: readFactory(ssl?.child('secureRandom')),
  }
}

function readStore(ssl: Settings | undefined, name: string, properties: Properties): StoreOptions | undefined {
  const store = ssl?.child(name)
  const own = store?.text('location')
  // As in logback, a store with a location of its own takes nothing from the system properties.
  const property = (suffix: string) =>
    own ? undefined : (properties.get(`javax.net.ssl.${name}${suffix}`) ?? properties.get(name + suffix))
  const location = own || property('')
  const passwordFile = store?.text('passwordFile')
  const options = {
    password: store?.text('password') ?? (passwordFile ? undefined : property('Password')),
    passwordFile,
    type: store?.text('type') ?? property('Type'),
    provider: store?.text('provider') ?? property('Provider'),
    ...(name === 'keyStore' && {
      keyPassword: store?.text('keyPassword'),
      alias: store?.text('alias'),
      keyLocation: store?.text('keyLocation'),
    }),
  }
  if (location) return { location, ...options }
  // Only a store in the file needs a location: a password in the environment may be meant for another command.
  if (store && store.element.place.line !== undefined) store.required('location', `file:/etc/tlslogd/${name}.p12`)
  return undefined
}

function readParameters(ssl: Settings | undefined): SslParameters | undefined {
  const parameters = ssl?.child('parameters')
  if (!parameters) return undefined
  const list = (...names: string[]) => {
    const lists = parameters.children(...names)
    return lists.length > 0 ? lists.map((names) => names.value).join(',') : undefined
  }
  return {
    includedProtocols: list('includedProtocols'),
    excludedProtocols: list('excludedProtocols'),
    includedCipherSuites: list('includedCipherSuites', 'includedCipherSpecs'),
    excludedCipherSuites: list('excludedCipherSuites', 'excludedCipherSpecs'),
    includedNamedGroups: list('includedNamedGroups'),
    excludedNamedGroups: list('excludedNamedGroups'),
    needClientAuth: parameters.boolean('needClientAuth', undefined),
    wantClientAuth: parameters.boolean('wantClientAuth', undefined),
    hostnameVerification: parameters.boolean('hostnameVerification', undefined),
  }
}

const readFactory = (factory: Settings | undefined): JavaFactory | undefined =>
  factory && { algorithm: factory.text('algorithm'), provider: factory.text('provider') }

/** The settings whose value an error quotes. A store's location comes last, as most errors about a store quote it. */
const QUOTED = [/^passwordFile$/i, /^keyLocation$/i, /^crl$/i, /^(in|ex)cluded|^protocol$/i, /^location$/i]

/** The flag or element to report an `<ssl>` error at, inferred from the value or name that its message mentions. */
export function placeOfSslError(ssl: Element, error: TlslogdError): Place {
  const setting = faultySetting(ssl, error)
  if (setting?.literal) return setting.place
  return ssl.place.line === undefined ? { source: 'command line' } : ssl.place
}

function faultySetting(ssl: Element, { code, message }: TlslogdError): Element | undefined {
  const settings = descendants(ssl).filter(({ text }) => text !== '')
  const isNamedInMessage = ({ name }: Element) => message.toLowerCase().includes(name.toLowerCase())
  const quoted = QUOTED.flatMap((names) =>
    settings.filter(({ name, text }) => names.test(name) && message.includes(text)),
  )[0]
  if (!quoted) return code === 'E_SSL_POLICY' ? settings.findLast(isNamedInMessage) : undefined
  const siblings = ssl.children.find(({ children }) => children.includes(quoted))?.children ?? []
  const relatedName = code === 'E_STORE_PASSWORD' ? /password/i : /^alias$/i
  const related = siblings.filter(({ name }) => relatedName.test(name))
  return related.findLast(isNamedInMessage) ?? (code === 'E_STORE_PASSWORD' ? related[0] : undefined) ?? quoted
}
