// Carries out the Dockerfile with no container engine. Each stage is a folder that stands for its root, the paths that
// the file names are moved into that folder, and this machine's Node stands in for the base image.
import fs from 'node:fs'
import path from 'node:path'
import { launch, linesOf, OWNER, ROOT, readText, scratch } from '../../support/basics.js'
import { copySource, sourceFiles, succeed } from './source.js'

export const IS_ROOT = process.getuid() === 0
const BASE_PATH = `${path.dirname(process.execPath)}:${process.env.PATH}`

const meaningful = (file) => linesOf(readText(ROOT, file)).filter((line) => !/^\s*(#|$)/.test(line))

/** Those of these files that .dockerignore lets through. It must be `*`, and then exceptions with no wildcard. */
export function inContext(files) {
  const [first, ...exceptions] = meaningful('.dockerignore')
  if (first !== '*' || !exceptions.every((line) => /^![\w./-]+$/.test(line)))
    throw new Error('not a list of exceptions')
  return files.filter((file) => exceptions.some((line) => `${file}/`.startsWith(`${line.slice(1)}/`)))
}

/** The command that runs another as the stage's user. Anyone but root stays who they are. */
function asUser({ user }) {
  const [, uid, gid] = /^([1-9]\d*):([1-9]\d*)$/.exec(user) ?? []
  if (!uid) throw new Error(`a step would run as ${user}`)
  return IS_ROOT ? ['setpriv', '--reuid', uid, '--regid', gid, '--clear-groups', '--no-new-privs'] : []
}

const inside = (stage, name) => path.join(stage.root, path.resolve(stage.workdir, name))

async function own(file, owner) {
  if (IS_ROOT) await succeed('chown', ['-hR', owner, file])
}

const STEPS = {
  USER: (stage, { text }) => Object.assign(stage, { user: text }),
  EXPOSE: (stage, { words }) => Object.assign(stage, { ports: words }),
  VOLUME: (stage, { text }) => Object.assign(stage, { volumes: JSON.parse(text) }),
  ENTRYPOINT: (stage, { text }) => Object.assign(stage, { entrypoint: JSON.parse(text) }),
  CMD: (stage, { text }) => Object.assign(stage, { command: JSON.parse(text) }),
  HEALTHCHECK: (stage, { text }) => Object.assign(stage, { healthCheck: JSON.parse(text.replace(/^CMD /, '')) }),
  WORKDIR(stage, { text }) {
    stage.workdir = text
    fs.mkdirSync(inside(stage, '.'), { recursive: true })
  },
  ENV(stage, { words }) {
    for (const [name, value] of words.map((word) => word.split('='))) {
      stage.env[name] = value.replace(/^\//, `${stage.root}/`).replace('$PATH', stage.env.PATH)
    }
  },
  async COPY(stage, { words, flags }, { context, stages }) {
    const target = words.at(-1)
    for (const name of words.slice(0, -1)) {
      const from = path.join(flags.from ? stages.get(flags.from).root : context, name)
      const intoFolder = target.endsWith('/') && fs.statSync(from).isFile()
      const to = inside(stage, intoFolder ? target + path.basename(name) : target)
      fs.cpSync(from, to, { recursive: true, verbatimSymlinks: true })
      await own(to, flags.chown ?? '0:0')
    }
  },
  async RUN(stage, { text }) {
    const [program, ...args] = [...asUser(stage), 'sh', '-c', text]
    const home = inside(stage, '/home/node')
    // The user that takes root's place cannot use root's cache; anyone else keeps their own npm settings.
    const env = IS_ROOT ? { HOME: home, npm_config_cache: `${home}/.npm`, npm_config_userconfig: undefined } : {}
    await succeed(program, args, { cwd: inside(stage, '.'), env: { ...stage.env, ...env } })
  },
}

async function newStage(base) {
  const root = scratch()
  for (const dir of [path.dirname(root), root]) fs.chmodSync(dir, 0o755)
  const stage = { base, root, user: 'root', workdir: '/', env: { PATH: BASE_PATH } }
  fs.mkdirSync(inside(stage, '/home/node'), { recursive: true })
  await own(inside(stage, '/home/node'), '1000:1000')
  return stage
}

function parse(line) {
  const [, keyword, options, text] = /^(\w+) ((?:--\S+ )*)(.*)$/.exec(line)
  const flags = Object.fromEntries(Array.from(options.matchAll(/--([\w-]+)=(\S+)/g), (match) => match.slice(1)))
  return { keyword, flags, text, words: text.split(/\s+/) }
}

/** Gives the last stage. A step that this file cannot carry out is an error. */
export async function buildImage() {
  const build = { context: copySource(inContext(sourceFiles())), stages: new Map() }
  let stage
  for (const step of meaningful('Dockerfile').join('\n').replaceAll('\\\n', '').split('\n').map(parse)) {
    if (step.keyword === 'FROM') {
      stage = await newStage(step.words[0])
      build.stages.set(step.words[2], stage)
    } else await STEPS[step.keyword](stage, step, build)
  }
  return { ...stage, path: (name) => inside(stage, name) }
}

/** Starts a command as the image's user, with the image's variables and only the reaper's beside them. `wrapper` runs outside it. */
export function launchIn(image, command, { env, wrapper = [] } = {}) {
  const variables = Object.entries({ ...image.env, ...env, [OWNER]: 1 }).map((pair) => pair.join('='))
  const [program, ...args] = [...wrapper, ...asUser(image), 'env', '-i', ...variables, ...command]
  return launch(program, args, { cwd: image.path('.') })
}
