import path from 'node:path'
import t from 'tap'
import { launch, needs, ROOT, run, scratch } from '../../support/basics.js'

const needsTerminal = needs({ script: 'bsdutils' })
const program = path.join(
  scratch({
    'ask.mjs': `import { askPassword } from ${JSON.stringify(path.join(ROOT, 'dist/server/cli/prompt.js'))}
      const answer = askPassword('Password: ')
      console.log('answer', answer === undefined ? 'none' : Buffer.from(answer).toString('hex'))`,
  }),
  'ask.mjs',
)
const hex = (text) => Buffer.from(text).toString('hex')

/** What a terminal shows when these keys are typed at the prompt, followed by the terminal's settings. */
async function typing(keys) {
  const command = `'${process.execPath}' '${program}'; echo "status $?"; stty -a`
  const terminal = launch('script', ['-qec', command, '/dev/null'], { env: { SHELL: '/bin/sh' } })
  await terminal.printed(/Password: /)
  terminal.child.stdin.write(keys)
  await terminal.exited
  return terminal.stdout
}

t.test('the answer is read but not shown, and echo comes back', needsTerminal, async (t) => {
  const screen = await typing('żółw 1\r')
  t.match(screen, `Password: \r\nanswer ${hex('żółw 1')}\r\nstatus 0`)
  t.match(screen, / echo /)
})

t.test('backspace erases a character, and Ctrl-U the line', needsTerminal, async (t) => {
  t.match(await typing('wrong\x15ab🐢\x7fc\r'), `answer ${hex('abc')}\r`)
})

t.test('Ctrl-D gives no answer', needsTerminal, async (t) => {
  t.match(await typing('abc\x04'), 'answer none')
})

t.test('Ctrl-C interrupts the program, and echo comes back', needsTerminal, async (t) => {
  const screen = await typing('abc\x03')
  t.match(screen, 'status 130')
  t.match(screen, / echo /)
})

t.test('without a terminal nothing is asked', async (t) => {
  t.strictSame(await run(process.execPath, [program], { input: 'piped\n' }), {
    code: 0,
    stdout: 'answer none\n',
    stderr: '',
  })
})
