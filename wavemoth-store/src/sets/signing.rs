//! Signatures of manifests, in the format of minisign.

use std::fmt;
use std::fs::File;
use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use ct_codecs::{Base64, Decoder};
use minisign::{KeyPair, SecretKeyBox, SignatureBox};

use super::manifest::Manifest;
use crate::error::{At, Error, Result};
use crate::support::files::{create_folder, sync};
use crate::support::text::read_text;

/// A minisign public key. It parses from, and prints as, the line that begins with `RW`.
#[derive(Clone, Debug)]
pub struct PublicKey(minisign::PublicKey);

impl PublicKey {
    /// Reads a `.pub` file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        key_line(&read_text(path)?).parse().map_err(|cause| Error::malformed(path.display(), cause))
    }
}

fn key_line(text: &str) -> &str {
    let mut lines = text.lines().map(str::trim);
    lines.find(|line| !line.is_empty() && !line.starts_with("untrusted comment:")).unwrap_or("")
}

impl FromStr for PublicKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // The text is not quoted, in case it is a secret key.
        let wrong =
            || Error::Invalid("not a minisign public key, which is 56 characters that begin with RW".into());
        let text =
            Some(text.trim()).filter(|text| text.len() == 56 && text.starts_with("RW")).ok_or_else(wrong)?;
        minisign::PublicKey::from_base64(text).map(Self).map_err(|_| wrong())
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.to_base64())
    }
}

/// A minisign secret key.
pub struct SecretKey {
    secret: minisign::SecretKey,
    public: PublicKey,
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SecretKey").field("public", &self.public).finish_non_exhaustive()
    }
}

impl SecretKey {
    /// Makes a new key without a password, and writes it to `path`, readable by its owner alone.
    ///
    /// The public key goes to [`SecretKey::public_path`]. Neither file may exist.
    pub fn generate(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let public_path = Self::public_path(path);
        if let Some(taken) = [path, &public_path].into_iter().find(|path| path.exists()) {
            return Err(Error::Invalid(format!(
                "{} exists; choose another name for the key",
                taken.display()
            )));
        }
        let failed = |cause| Error::Invalid(format!("cannot generate a key: {cause}"));
        let KeyPair { pk, sk } = KeyPair::generate_unencrypted_keypair().map_err(failed)?;
        create_folder(path.parent().unwrap_or(Path::new("")))?;
        write_new(path, &sk.to_box(Some("Wavemoth secret key")).map_err(failed)?.into_string(), 0o600)?;
        write_new(&public_path, &pk.to_box().map_err(failed)?.into_string(), 0o666)?;
        Ok(Self { secret: sk, public: PublicKey(pk) })
    }

    /// Where the public half of the key at `path` is written: `team.key` gives `team.pub`.
    pub fn public_path(path: impl AsRef<Path>) -> PathBuf {
        match path.as_ref() {
            path if path.extension().is_some_and(|extension| extension == "key") => {
                path.with_extension("pub")
            }
            path => crate::support::files::with_suffix(path, ".pub"),
        }
    }

    /// Reads a key of ours or of minisign. `password` is called only if the key is encrypted.
    pub fn read(path: impl AsRef<Path>, password: impl FnOnce() -> Option<String>) -> Result<Self> {
        let path = path.as_ref();
        let wrong = |cause: &dyn fmt::Display| Error::malformed(path.display(), cause);
        let text = read_text(path)?;
        let line = key_line(&text);
        let bytes = Base64::decode_to_vec(line, None).ok().filter(|bytes| bytes.starts_with(b"Ed"));
        let secret = bytes.and_then(|bytes| minisign::SecretKey::from_bytes(&bytes).ok());
        let mut secret = secret
            .ok_or_else(|| wrong(&"not a secret key; make one with `wavemoth store keygen new.key`"))?;
        if secret.is_encrypted() {
            let password =
                password().ok_or_else(|| wrong(&"the key is encrypted, and no password was given"))?;
            let boxed = SecretKeyBox::from(format!("untrusted comment:\n{line}\n"));
            secret = boxed.into_secret_key(Some(password)).map_err(|cause| wrong(&cause))?;
        }
        let public = minisign::PublicKey::from_secret_key(&secret).map_err(|cause| wrong(&cause))?;
        Ok(Self { secret, public: PublicKey(public) })
    }

    /// The key that readers of the mirror must trust.
    pub fn public_key(&self) -> &PublicKey {
        &self.public
    }

    pub(crate) fn sign(&self, manifest: &Manifest) -> Result<String> {
        let comment = format!("Wavemoth operator set {}", manifest.name());
        // Given the public key, minisign checks the signature that it has made.
        minisign::sign(
            Some(&self.public.0),
            &self.secret,
            manifest.as_toml().as_bytes(),
            Some(&comment),
            None,
        )
        .map(SignatureBox::into_string)
        .map_err(|cause| Error::Invalid(format!("cannot sign with this key, which may be damaged: {cause}")))
    }
}

#[cfg_attr(not(unix), allow(unused_variables))]
fn write_new(path: &Path, text: &str, mode: u32) -> Result<()> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    let mut file = options.write(true).create_new(true).open(path).at("create", path)?;
    file.write_all(text.as_bytes()).and_then(|()| sync(&file)).at("write", path)
}

/// Passes if one of the keys has signed exactly this manifest.
pub(crate) fn check_signature(manifest: &Manifest, keys: &[PublicKey]) -> Result<(), &'static str> {
    let signature = manifest.signature().ok_or("it is not signed")?;
    let signature = SignatureBox::from_string(signature).map_err(|_| "its signature is unreadable")?;
    let mut signers = keys.iter().filter(|key| key.0.keynum() == signature.keynum()).peekable();
    signers.peek().ok_or("its signature is by a key that is not trusted")?;
    let text = manifest.as_toml();
    match signers
        .any(|key| minisign::verify(&key.0, &signature, Cursor::new(text), true, false, false).is_ok())
    {
        true => Ok(()),
        false => Err("it does not match its signature, so it was altered"),
    }
}
