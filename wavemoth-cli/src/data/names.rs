//! The names of outputs, and the formats that they ask for.

use std::path::{Path, PathBuf};

use crate::failure::{Result, usage};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Fits,
    Npy,
    Text,
}

impl Format {
    /// By the ending, before any `.gz`. One that says nothing gets FITS.
    pub fn of(path: &Path, content: &str, other: Self) -> Result<Self> {
        let (_, ending) = split_ending(path);
        let format = match ending.to_lowercase().trim_end_matches(".gz") {
            ".npy" => Some(Self::Npy),
            ".txt" | ".dat" => Some(Self::Text),
            ".png" | ".jpg" | ".pdf" | ".csv" | ".tsv" | ".json" | ".npz" | ".h5" | ".hdf5" => None,
            _ => Some(Self::Fits),
        };
        format.filter(|&format| format == Self::Fits || format == other).ok_or_else(|| {
            let other = if other == Self::Npy { ".npy" } else { ".txt" };
            usage!(
                "{}: {content} cannot be written as {ending}; end the name in .fits or {other}",
                path.display()
            )
        })
    }
}

pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

/// `sky.fits.gz` gives `sky` and `.fits.gz`.
pub fn split_ending(path: &Path) -> (String, String) {
    let mut name = file_name(path);
    let plain = [".gz", ".zip"].iter().find_map(|packed| name.strip_suffix(packed)).unwrap_or(&name);
    let ending = name.split_off(plain.rfind('.').filter(|&dot| dot > 0).unwrap_or(plain.len()));
    (name, ending)
}

fn filled(pattern: &Path, text: &str) -> Option<PathBuf> {
    pattern
        .to_str()
        .filter(|pattern| pattern.contains("{}"))
        .map(|pattern| pattern.replace("{}", text).into())
}

/// Puts `number` in place of `{}`, or, if the file is one of `several`, before the ending.
pub fn numbered(pattern: &Path, number: u32, several: bool) -> PathBuf {
    let (stem, ending) = split_ending(pattern);
    filled(pattern, &format!("{number:04}")).unwrap_or_else(|| match several && !pattern.is_dir() {
        true => pattern.with_file_name(format!("{stem}_{number:04}{ending}")),
        false => pattern.into(),
    })
}

/// Puts the input's name, without its ending, in place of `{}` or into a folder.
pub fn output_for_input(pattern: &Path, input: &Path, ending: &str) -> Option<PathBuf> {
    let (stem, _) = split_ending(input);
    let is_folder = pattern.is_dir() || pattern.to_string_lossy().ends_with(std::path::is_separator);
    filled(pattern, &stem).or_else(|| is_folder.then(|| pattern.join(stem + ending)))
}
