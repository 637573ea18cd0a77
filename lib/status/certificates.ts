// The certificate files that a process uses, and what to say about them.
import { type PipelineConfig, pluginsOf } from '../config/pipeline-config.js';
import type { PluginContext, PluginDeclaration } from '../config/plugin.js';
import { PROCESS_OWNERS, renewablesOf } from '../tls/renewable.js';
import type { Log } from '../util/log.js';
import { isoTime } from './numbers.js';
import type { CertificateReport, NodeReport } from './records/node-report.js';

const WARN_BEFORE_MS = 14 * 86_400_000;
/** A certificate that lives for a day is always near its end. Tools renew well before this share of its life is left. */
const WARN_BEFORE_SHARE = 0.2;

type Config = PipelineConfig<PluginDeclaration, PluginDeclaration, PluginDeclaration>;

function ownersOf({ inputs, filters, outputs }: Config): [name: string, owner: object][] {
  const named = (type: string, plugins: { context: PluginContext }[]) =>
    plugins.map(({ context }): [string, object] => [`${type} ${context.id}`, context.scope ?? context]);
  return [
    ...Object.entries(PROCESS_OWNERS),
    ...named('input', inputs),
    ...named('filter', pluginsOf(filters)),
    ...named('output', pluginsOf(outputs)),
  ];
}

/** One entry for each file with certificates. They describe what is in use, which after a fault is not what is on disk. */
export function certificatesOf(config: Config): CertificateReport[] {
  return ownersOf(config).flatMap(([usedBy, owner]) =>
    renewablesOf(owner).flatMap(({ files, fault }) =>
      files.flatMap(({ path: file, validity }) => {
        if (!validity) return [];
        const warnMs = Math.min(WARN_BEFORE_MS, (validity.to - validity.from) * WARN_BEFORE_SHARE);
        return [{ usedBy, file, expiresAt: validity.to, warnAt: validity.to - warnMs, fault }];
      }),
    ),
  );
}

export interface CertificateProblem {
  level: 'warning' | 'critical';
  code: 'certificate_broken' | 'certificate_expiring';
  says: string;
  advice: string;
}

function problemsOf({ usedBy, file, expiresAt, warnAt, fault }: CertificateReport, now: number): CertificateProblem[] {
  const problems: CertificateProblem[] = [];
  if (fault !== undefined) {
    const says = `The new TLS files of ${usedBy} cannot be used, so the earlier ones stay in use.`;
    problems.push({ level: 'warning', code: 'certificate_broken', says, advice: fault });
  }
  if (now >= warnAt) {
    const isOver = now > expiresAt;
    const says = `The certificate of ${usedBy} ${isOver ? 'expired' : 'expires'} at ${isoTime(expiresAt)}.`;
    const advice = `Renew ${file}, which needs no restart.`;
    problems.push({ level: isOver ? 'critical' : 'warning', code: 'certificate_expiring', says, advice });
  }
  return problems;
}

export const certificateProblems = (nodes: NodeReport[], now: number): CertificateProblem[] =>
  nodes.flatMap(({ name, certificates = [] }) =>
    certificates
      .flatMap((certificate) => problemsOf(certificate, now))
      .map((problem) => ({ ...problem, says: `On ${name}: ${problem.says}` })),
  );

const sentenceOf = ({ says, advice }: CertificateProblem): string => `${says} ${advice}`;

/** Each is given once, though the files of a pair share their fault, and a process's pipelines its API. */
export const certificateWarnings = (nodes: NodeReport[], now: number): string[] => [
  ...new Set(certificateProblems(nodes, now).map(sentenceOf)),
];

/** Logs each renewal, and each problem when it begins. */
export class CertificateLog {
  #expiries = new Map<string, number>();
  #problems = new Set<string>();

  update(certificates: CertificateReport[], log: Log, now = Date.now()): void {
    const expiries = new Map<string, number>();
    for (const { usedBy, file, expiresAt } of certificates) {
      const key = `${usedBy}\n${file}`;
      expiries.set(key, expiresAt);
      if ((this.#expiries.get(key) ?? expiresAt) !== expiresAt)
        log.info(`The renewed ${file} is in use for ${usedBy}. It expires at ${isoTime(expiresAt)}.`);
    }
    const problems = new Set(certificates.flatMap((certificate) => problemsOf(certificate, now)).map(sentenceOf));
    for (const problem of problems) if (!this.#problems.has(problem)) log.warn(problem);
    this.#expiries = expiries;
    this.#problems = problems;
  }
}
