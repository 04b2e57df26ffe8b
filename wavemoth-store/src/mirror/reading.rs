//! Reading one file from one mirror, whatever its kind and shape.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use super::failure::{Failure, Sink};
use super::paths::Shape;
use super::pointer::{self, refuse_pointer};
use super::session::{Link, Mirrors};
use super::web::Get;
use crate::settings::{Mirror, Place};
use crate::support::job::Job;
use crate::support::text::{TEXT_LIMIT, decode};

impl Mirrors<'_> {
    /// Shows `sink` a mirror's file from `offset` on. `path` is as on a nested mirror.
    ///
    /// Until some file has been found, one that is missing is looked for under its flat name too.
    pub(super) fn read(
        &self,
        job: &Job,
        mirror: &Mirror,
        path: &str,
        offset: u64,
        sink: Sink,
    ) -> Result<(), Failure> {
        let Link { shape: known, is_mixed, .. } = self.link(mirror);
        let mut read = |shape: Shape| {
            let outcome = self.read_file(job, mirror, &shape.file(path), offset, sink);
            outcome.inspect(|()| _ = known.set(shape))
        };
        if let (Some(&shape), None) = (known.get(), is_mixed.get()) {
            return read(shape);
        }
        match read(Shape::Nested) {
            Err(absence @ (Failure::Missing | Failure::Denied(_))) => match read(Shape::Flat) {
                Err(Failure::Missing | Failure::Denied(_)) => Err(absence),
                outcome => outcome,
            },
            outcome => outcome,
        }
    }

    fn read_file(
        &self,
        job: &Job,
        mirror: &Mirror,
        path: &str,
        offset: u64,
        sink: Sink,
    ) -> Result<(), Failure> {
        match (&mirror.0, &self.web) {
            (Place::Folder(folder), _) => read_in_folder(job, folder, path, offset, sink),
            (Place::Bucket(_), _) => self.bucket(mirror)?.read(job, path, offset, sink),
            (Place::Web(base), Some(web)) => {
                let mut url = base.clone();
                url.set_path(&format!("{}/{path}", base.path().trim_end_matches('/')));
                let token = self.settings.tokens.get(base, &self.settings.mirrors).cloned();
                Get { web: web.clone(), url, token, offset, region: None }.run(job, sink)
            }
            (Place::Web(_), None) => Err(Failure::Refused("it is not among the usable mirrors".into())),
        }
    }

    pub(super) fn read_text(&self, job: &Job, mirror: &Mirror, path: &str) -> Result<String, Failure> {
        let mut bytes = Vec::new();
        self.read(job, mirror, path, 0, &mut |piece| {
            bytes.extend_from_slice(piece);
            match bytes.len() as u64 > TEXT_LIMIT {
                true => Err(Failure::Refused(format!("its {path} is far too large"))),
                false => Ok(()),
            }
        })?;
        decode(bytes).map_err(|cause| garbled(mirror, format!("{path}: {cause}")))
    }
}

/// Bad content may be the network's doing, but a folder would give the same again.
pub(super) fn garbled(mirror: &Mirror, cause: String) -> Failure {
    if mirror.is_folder() { Failure::Refused(cause) } else { Failure::Garbled(cause) }
}

fn read_in_folder(job: &Job, folder: &Path, path: &str, offset: u64, sink: Sink) -> Result<(), Failure> {
    let failed = |cause: io::Error| match cause.kind() {
        io::ErrorKind::NotFound if folder.is_dir() => Failure::Missing,
        io::ErrorKind::NotFound => Failure::Refused("there is no such folder".into()),
        _ => Failure::Refused(format!("cannot read {path}: {cause}")),
    };
    let mut file = File::open(folder.join(path)).map_err(failed)?;
    let mut head = Vec::new();
    file.by_ref().take(pointer::HEAD as u64).read_to_end(&mut head).map_err(failed)?;
    refuse_pointer(&head)?;
    file.seek(SeekFrom::Start(offset)).map_err(failed)?;
    let mut buffer = vec![0; 1 << 20];
    loop {
        job.check()?;
        match file.read(&mut buffer).map_err(failed)? {
            0 => return Ok(()),
            count => sink(&buffer[..count])?,
        }
    }
}
