// What Linux tells of a server: all figures take in its worker processes.
import { readText } from '../../test/support/basics.js'
import { childrenOf } from '../../test/support/daemon.js'

const TICKS_PER_SECOND = 100

const sum = (pid, read) => [pid, ...childrenOf(pid)].reduce((total, member) => total + read(member), 0)

export const cpuSeconds = (pid) =>
  sum(pid, (member) => {
    const [user, system] = readText(`/proc/${member}/stat`).split(') ')[1].split(' ').slice(11, 13)
    return (Number(user) + Number(system)) / TICKS_PER_SECOND
  })

/** `field` is VmRSS for the resident size now, or VmHWM for its peak. */
export const megabytes = (pid, field) =>
  sum(pid, (member) => Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readText(`/proc/${member}/status`))[1]) / 1024)

export const isListening = (port) =>
  ['tcp', 'tcp6'].some((table) =>
    new RegExp(`:${port.toString(16).padStart(4, '0')} 0+:0000 0A`, 'i').test(readText('/proc/net', table)),
  )

export const quantile = (numbers, share) => numbers.toSorted((a, b) => a - b)[Math.floor(share * numbers.length)]
export const median = (numbers) => quantile(numbers, 0.5)
