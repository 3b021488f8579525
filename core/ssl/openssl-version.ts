const [MAJOR = 0, MINOR = 0] = process.versions.openssl.split('.').map(Number)

/** OpenSSL 3.5 brought ML-KEM and ML-DSA, and a richer syntax for lists of groups. */
export const HAS_OPENSSL_3_5 = MAJOR > 3 || (MAJOR === 3 && MINOR >= 5)

/** Says which Node has ML-KEM and ML-DSA, in words that follow the name of what needs them. */
export const NEEDS_NEWER_NODE =
  'needs OpenSSL 3.5, which comes with Node 22.20, 24.5 and later, ' +
  `but this is Node ${process.versions.node} with OpenSSL ${process.versions.openssl}`
