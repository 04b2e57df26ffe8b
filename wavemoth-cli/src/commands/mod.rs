//! The commands, each with its arguments. Comments on those are the text of `--help`.

mod analyse;
mod beam;
mod bench;
mod info;
mod mask;
mod pixwin;
mod plot;
mod rotate;
mod sample;
mod settings;
mod simulate;
mod sky;
mod smooth;
mod spectrum;
mod store;
mod synth;

use std::ffi::OsString;

use clap::{CommandFactory, Parser, Subcommand};

#[cfg(feature = "mpi")]
pub use self::{analyse::Adjoint, store::Sets, store::StoreCommand, synth::Synth};
use crate::console::print_result;
use crate::failure::Result;
use crate::options::GlobalOptions;
use crate::session::Session;

/// Fast spherical harmonic transforms, from stored, butterfly-compressed operators
#[derive(Parser)]
#[command(name = "wavemoth", bin_name = "wavemoth", version, max_term_width = 110)]
#[command(after_help = "Examples:
  wavemoth simulate lcdm.txt -o sky.fits --nside 256 --png sky.png
  wavemoth spectrum sky.fits -o cl.txt --lmax 512
  wavemoth synth --help")]
pub struct Program {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub options: GlobalOptions,
}

#[derive(Subcommand, Debug)]
pub enum Command {
    /// Make maps from coefficients
    #[command(
        visible_alias = "alm2map",
        after_help = "Examples:
  wavemoth synth alm.fits -o map.fits --nside 1024
  wavemoth synth alm_*.fits -o 'maps/{}.fits' --nside 1024 --dtype f32
  wavemoth synth alm.fits -o strip.fits --grid car --resolution 2arcmin --latitudes -63,23
  wavemoth synth alm.npy -o map.npy --grid gauss-legendre --spin 1"
    )]
    Synth(synth::Synth),
    /// Apply the exact transpose of synth to a map, without weights
    #[command(after_help = "Example:\n  wavemoth adjoint map.fits -o alm.fits --lmax 2048")]
    Adjoint(analyse::Adjoint),
    /// Find the coefficients of a map
    #[command(visible_aliases = ["analyze", "map2alm"], after_help = "Examples:
  wavemoth analyse map.fits -o alm.fits --lmax 2048
  wavemoth analyse map.fits -o alm.npy --field Q,U --lsq
  wavemoth analyse map.fits -o alm.fits --lmax 1536 --weights pixel")]
    Analyse(analyse::Analyse),
    /// Compute the power spectra of a map or coefficients, or the cross spectra of two
    #[command(
        visible_alias = "anafast",
        after_help = "Examples:
  wavemoth spectrum map.fits -o cl.fits --lmax 2048
  wavemoth spectrum half1.fits half2.fits -o cross.txt --mask mask.fits --remove-monopole"
    )]
    Spectrum(spectrum::Spectrum),
    /// Draw Gaussian skies from power spectra
    #[command(
        visible_alias = "synfast",
        after_help = "Examples:
  wavemoth simulate lcdm.txt -o sky.fits --nside 512 --seed 1 --fwhm 20arcmin --png
  wavemoth simulate cl.fits -o 'sky_{}.fits' --nside 512 --seed 1 --count 100 --field T"
    )]
    Simulate(simulate::Simulate),
    /// Smooth a map with a Gaussian beam or a window
    #[command(after_help = "Example:\n  wavemoth smooth map.fits -o smooth.fits --fwhm 1deg --lmax 1024")]
    Smooth(smooth::Smooth),
    /// Write the pixel window of HEALPix at any nside
    #[command(after_help = "Example:\n  wavemoth pixwin --nside 2048 -o pixwin.fits")]
    Pixwin(pixwin::Pixwin),
    /// Rotate a map or coefficients, to other coordinates or by Euler angles
    #[command(after_help = "Examples:
  wavemoth rotate map.fits -o equatorial.fits --to equatorial --lmax 2048
  wavemoth rotate alm.npy -o ecliptic.npy --from galactic --to ecliptic
  wavemoth rotate alm.fits -o turned.fits --euler 0,90deg,-0.5")]
    Rotate(rotate::Rotate),
    /// Evaluate coefficients or a map at any points
    #[command(after_help = "Examples:
  wavemoth sample alm.fits points.npy -o values.npy
  wavemoth sample map.fits sources.csv -o values.csv --lmax 2048 --epsilon 1e-6")]
    Sample(sample::Sample),
    /// Draw a map in Mollweide's projection, or spectra as D_l
    #[command(after_help = "Examples:
  wavemoth plot map.fits -o q.png --field Q --min -5 --max 5
  wavemoth plot cl.fits -o cl.png")]
    Plot(plot::Plot),
    /// Say what a file holds, and how it would be read
    #[command(after_help = "Example:\n  wavemoth info map.fits")]
    Info(info::Info),
    /// Time the transforms on this machine, with operators and without
    #[command(after_help = "Example:\n  wavemoth bench --nside 512 --lmax 1024 --operators build")]
    Bench(bench::Bench),
    /// Build, share and look after operator sets
    #[command(
        subcommand,
        after_help = "Examples:
  wavemoth store build healpix-2048-l4096
  wavemoth store list"
    )]
    Store(store::StoreCommand),
    /// Show each setting, its value and where that came from
    #[command(after_help = "Example:\n  wavemoth settings")]
    Settings(settings::Settings),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(wavemoth completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    /// The store's commands do not count: any number of them can run at once.
    pub fn writes_files(&self) -> bool {
        !matches!(
            self,
            Self::Info(_) | Self::Bench(_) | Self::Store(_) | Self::Settings(_) | Self::Completions { .. }
        )
    }

    /// What ranks must agree on, unless each can run the command on its own.
    #[cfg(feature = "mpi")]
    pub fn job(&self) -> Option<String> {
        let is_build = matches!(self, Self::Store(StoreCommand::Build { part: None, .. }));
        (self.writes_files() || is_build).then(|| format!("{self:?}"))
    }
}

impl Program {
    pub fn run(self, args: &[OsString]) -> Result<()> {
        let session = || Session::new(self.options, args);
        match &self.command {
            Command::Synth(command) => command.run(&session()?),
            Command::Adjoint(command) => command.run(&session()?),
            Command::Analyse(command) => command.run(&session()?),
            Command::Spectrum(command) => command.run(&session()?),
            Command::Simulate(command) => command.run(&session()?),
            Command::Smooth(command) => command.run(&session()?),
            Command::Pixwin(command) => command.run(&session()?),
            Command::Rotate(command) => command.run(&session()?),
            Command::Sample(command) => command.run(&session()?),
            Command::Plot(command) => command.run(&session()?),
            Command::Info(command) => command.run(&session()?),
            Command::Bench(command) => command.run(&session()?),
            Command::Store(command) => command.run(&session()?),
            Command::Settings(command) => command.run(&session()?),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(*shell, &mut Self::command(), "wavemoth", &mut script);
                print_result(String::from_utf8_lossy(&script))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_help_has_examples_that_parse() {
        fn check(command: &clap::Command) {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let examples: Vec<_> = help.lines().filter(|line| line.contains("wavemoth ")).collect();
            assert!(!examples.is_empty(), "{} has no example", command.get_name());
            for line in examples.iter().filter(|line| !line.contains("--help") && !line.contains("<(")) {
                Program::try_parse_from(line.split_whitespace())
                    .unwrap_or_else(|error| panic!("{line}: {error}"));
            }
            command.get_subcommands().for_each(check);
        }
        Program::command().debug_assert();
        check(&Program::command());
    }
}
