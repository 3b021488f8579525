// The events that fixtures/version-1.message holds.
import { createEvent } from '../../../dist/core/event/event.js'

const frame = (className, more) => ({
  className,
  methodName: 'run',
  fileName: 'Cart.java',
  lineNumber: 7,
  origin: '',
  packaging: null,
  ...more,
})

export const throwable = (message, more) => ({
  className: 'java.io.IOException',
  message,
  overridingMessage: null,
  frames: [],
  commonFrames: 0,
  cause: null,
  suppressed: [],
  cyclic: false,
  ...more,
})

export const EVENTS = [
  createEvent({ timestamp: 1_700_000_000_000 }),
  createEvent({ timestamp: -1, message: 'no arguments {}', arguments: [] }),
  createEvent({
    timestamp: 1_700_000_000_123,
    nanoseconds: 123_456_789,
    sequenceNumber: 42,
    level: 'ERROR',
    threadName: 'worker-1',
    loggerName: 'com.shop.Cart',
    context: {
      name: 'shop',
      birthTime: 1_699_999_000_000,
      properties: new Map([
        ['zone', 'b'],
        ['1', 'one'],
      ]),
    },
    markers: [
      { name: 'PAYMENT', references: [{ name: 'AUDIT', references: [{ name: 'PCI', references: [] }] }] },
      { name: 'NOT [ NESTED ]', references: [] },
    ],
    mdc: new Map([
      ['user', 'zoë 😀'],
      ['10', null],
      ['2', 'half \ud83d'],
      ['__proto__', 'text'],
    ]),
    message: 'paid {} for {}\n{}',
    arguments: ['12.50', null, 'null'],
    callerData: [frame('com.shop.Cart')],
    throwable: throwable('outer', {
      overridingMessage: 'its own text',
      frames: [
        frame('com.shop.Cart', { packaging: { codeLocation: 'shop.jar', version: null, exact: true } }),
        frame('java.lang.Thread', { origin: 'java.base/', fileName: null, lineNumber: -2 }),
      ],
      cause: throwable(null, { frames: [frame('a.B')], commonFrames: 1, cause: throwable('outer', { cyclic: true }) }),
      suppressed: [throwable('on close')],
    }),
    peer: {
      address: '192.0.2.7',
      cn: 'shop',
      subject: 'CN=shop',
      san: ['DNS:shop.example.test'],
      fingerprint: 'AB:CD',
    },
  }),
]
