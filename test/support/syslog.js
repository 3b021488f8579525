// A UDP listener on loopback, and a SyslogAppender that sends to one.
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { readSyslogAppender } from '../../dist/server/appenders/syslog/appender.js'
import { SharedResources } from '../../dist/server/routing/resources.js'
import { readComponent, recordingContext } from './components.js'

export async function listenUdp(port = 0) {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 20 }).unref()
  const datagrams = []
  await once(socket.on('message', (bytes) => datagrams.push(bytes)).bind(port, '127.0.0.1'), 'listening')
  return { port: socket.address().port, datagrams, close: () => new Promise((resolve) => socket.close(resolve)) }
}

export async function freeUdpPort() {
  const { port, close } = await listenUdp()
  await close()
  return port
}

export const syslogXml = (port, settings, name = 'SYSLOG') =>
  `<appender name="${name}" class="ch.qos.logback.classic.net.SyslogAppender">
    <syslogHost>127.0.0.1</syslogHost><port>${port}</port>${settings}</appender>`

export function openSyslog(port, settings) {
  const { value, problems } = readComponent(readSyslogAppender, syslogXml(port, settings))
  if (problems.length > 0) throw new Error(problems.join('\n'))
  const context = Object.assign(recordingContext(), { resources: new SharedResources() })
  return { appender: value.open(context), context }
}
