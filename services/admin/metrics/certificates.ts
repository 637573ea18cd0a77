// Each process has certificate files of its own, so each serves their figures.
import { certificatesOf } from '../../../lib/status/certificates.js';
import type { CertificateReport } from '../../../lib/status/records/node-report.js';
import type { OwnPipeline } from '../own-pipeline.js';
import { type Family, gauge, type Subjects } from './family.js';

export function certificateFamilies(pipelines: OwnPipeline[]): Family[] {
  const files: Subjects<CertificateReport> = pipelines.flatMap(({ id, config }) =>
    certificatesOf(config).map((one): Subjects<CertificateReport>[number] => [
      { pipeline: id, used_by: one.usedBy, file: one.file },
      one,
    ]),
  );
  return [
    gauge(
      'certificate_expiry_timestamp_seconds',
      'When the certificate that is in use from a file expires.',
      files,
      ({ expiresAt }) => expiresAt / 1000,
    ),
    gauge(
      'certificate_expiring',
      '1 from 14 days before that, or for the last fifth of its life if that is shorter.',
      files,
      ({ warnAt }) => Date.now() >= warnAt,
    ),
    gauge(
      'certificate_broken',
      '1 while changed TLS files cannot be used, and the earlier ones stay in use.',
      files,
      ({ fault }) => fault !== undefined,
    ),
  ];
}
