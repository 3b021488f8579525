// Where the examples log to: a server on this machine, with the files of "tlslogd certs init".
const certs = process.env.CERTS ?? 'certs'

export const options = {
  remoteHost: 'localhost',
  port: process.env.PORT ?? 4560,
  contextName: 'shop',
  ssl: {
    trustStore: { location: `${certs}/ca.crt` },
    keyStore: { location: `${certs}/client.crt`, keyLocation: `${certs}/client.key` },
  },
}
