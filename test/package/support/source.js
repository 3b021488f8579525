// Copies of the project, so that no test builds in the work tree while others run from its dist/.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { linesOf, ROOT, run, scratch } from '../../support/basics.js'

/** What a commit of the whole work tree would hold. */
export const sourceFiles = () =>
  execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT, encoding: 'utf8' })
    .split('\0')
    .filter((file) => file && fs.existsSync(path.join(ROOT, file)))

export function copySource(files = sourceFiles()) {
  const dir = scratch()
  for (const file of files) fs.cpSync(path.join(ROOT, file), path.join(dir, file))
  return dir
}

/** Runs `npm pack` in a copy of the project, and gives the tarball's path. */
export async function pack(source = copySource()) {
  fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(source, 'node_modules'))
  return path.join(source, linesOf(await succeed('npm', ['pack'], { cwd: source })).at(-1))
}

/** Runs a program that must succeed, and gives its standard output. */
export async function succeed(program, args, options) {
  const { code, stdout, stderr } = await run(program, args, options)
  if (code === 0) return stdout
  throw new Error(`${program} ${args.join(' ')} ended with ${code}:\n${(stdout + stderr).slice(-3000)}`)
}
