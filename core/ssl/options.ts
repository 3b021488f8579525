export type TlsRole = 'server' | 'client'
export type ClientAuth = 'none' | 'want' | 'need'

/** A key store or trust store, as `<keyStore>` and `<trustStore>` describe it. */
export interface StoreOptions {
  /** A path, a `file:` URL, or a `classpath:` or bare name. */
  readonly location: string
  /** Default: `changeit`, as in logback. */
  readonly password?: string | undefined
  /** A file whose first line is the password. */
  readonly passwordFile?: string | undefined
  /** The private key's password, where it differs from the store's. */
  readonly keyPassword?: string | undefined
  /** Which key to use, where the store holds several. */
  readonly alias?: string | undefined
  /** The private key of a PEM certificate, where it is in a file of its own. */
  readonly keyLocation?: string | undefined
  /** Accepted for logback's sake: the format is told from the content. */
  readonly type?: string | undefined
  readonly provider?: string | undefined
}

/** Names or regular expressions, as an array or separated by commas. */
export type NameList = string | readonly string[]

export interface SslParameters {
  readonly includedProtocols?: NameList | undefined
  readonly excludedProtocols?: NameList | undefined
  readonly includedCipherSuites?: NameList | undefined
  readonly excludedCipherSuites?: NameList | undefined
  readonly includedNamedGroups?: NameList | undefined
  readonly excludedNamedGroups?: NameList | undefined
  readonly needClientAuth?: boolean | undefined
  readonly wantClientAuth?: boolean | undefined
  /** Whether a client checks that the server's certificate names the host. Default: true. */
  readonly hostnameVerification?: boolean | undefined
}

/** A choice of Java implementation. It has no effect, and the audit reports what is used instead. */
export interface JavaFactory {
  readonly algorithm?: string | undefined
  readonly provider?: string | undefined
}

/** The `<ssl>` element of logback.xml, as an object. */
export interface SslOptions {
  readonly keyStore?: StoreOptions | undefined
  readonly trustStore?: StoreOptions | undefined
  readonly parameters?: SslParameters | undefined
  /** Locations of certificate revocation lists, PEM or DER. */
  readonly crl?: string | readonly string[] | undefined
  /** The name of a Java `SSLContext`, such as `TLS` or `TLSv1.2`. */
  readonly protocol?: string | undefined
  readonly provider?: string | undefined
  readonly keyManagerFactory?: JavaFactory | undefined
  readonly trustManagerFactory?: JavaFactory | undefined
  readonly secureRandom?: JavaFactory | undefined
}
