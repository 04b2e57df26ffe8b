//! Reads a file of any kind and prints what it holds: `cargo run --example describe FILE`.

use std::process::ExitCode;
use wavemoth_io::{Complex, Input, Remark, Result, Role, Selection, SpectrumOptions};

fn main() -> ExitCode {
    let mut status = ExitCode::SUCCESS;
    for path in std::env::args_os().skip(1) {
        match Input::open(path).and_then(describe) {
            Ok(remarks) => remarks.iter().for_each(|remark| eprintln!("note: {remark}")),
            Err(error) => {
                eprintln!("error: {error}");
                status = ExitCode::FAILURE;
            }
        }
    }
    status
}

fn describe(input: Input) -> Result<Vec<Remark>> {
    println!("{}", input.description());
    let sum = |values: &[f64]| values.iter().sum::<f64>();
    match input {
        Input::Map(file) => {
            let (values, report) = file.select(&Selection::default())?.read()?;
            println!("nside {}, {}, sum {:.9e}", file.nside(), file.ordering(), sum(&values));
            Ok(report.remarks().to_vec())
        }
        Input::Coefficients(file) => {
            let reader = file.select(&Selection::default())?;
            let total: Complex<f64> = reader.read::<f64>()?.iter().sum();
            println!("lmax {}, mmax {}, sum {total:.9e}", reader.lmax(), reader.mmax());
            Ok(reader.remarks())
        }
        Input::Spectrum(file) => {
            let (spectra, remarks) = file.read(&SpectrumOptions::new())?;
            println!("lmax {}, unit {:?}", spectra.lmax(), spectra.unit());
            spectra.iter().for_each(|(pair, cl)| println!("{pair}: sum {:.9e}", sum(cl)));
            Ok(remarks)
        }
        Input::Window(window) => {
            println!("lmax {}, sum {:.9e}", window.lmax(), sum(window.factors(Role::Intensity)));
            Ok(window.remarks().to_vec())
        }
        Input::Array(file) => {
            println!("{} of shape {:?}", file.stored_as(), file.shape());
            Ok(Vec::new())
        }
        _ => Ok(Vec::new()),
    }
}
