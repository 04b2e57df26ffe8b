//! Hands the work of the Gram matrix's excess E to the threads and the ranks.

use std::sync::OnceLock;

use num_complex::Complex;

use crate::engine::run::Run;
use crate::engine::{Engine, Steps, Task, task_width};
use crate::error::Result;
use crate::geometry::alm::AlmLayout;
use crate::kernels::arrays::{Arrays, Target, complex_source, complex_target};
use crate::kernels::direct::Limits;
use crate::kernels::gram::Gram;
use crate::kernels::legendre::{Input, Output};
use crate::machine::simd::{Block, LANES};

/// A correction that is this part of the error allowed ends the iterations of its group.
const NEGLIGIBLE: f64 = 1e-3;

impl Engine {
    fn make_gram(&self) -> Option<Gram> {
        let (settings, set) = (&self.settings, self.legendre.operators());
        let limits = Limits { basis: settings.basis(), lmax: settings.lmax, mmax: settings.mmax };
        let width = task_width(set.map(|set| set.recipe()));
        Gram::new(settings.simd, &settings.grid, limits, width, || {
            self.legendre.group_costs(limits, settings.grid.pairs())
        })
    }

    /// One task for each local group that is `wanted`, and the Legendre stage's if the whole ones are.
    fn gram_tasks(&self, gram: &Gram, threads: usize, wanted: impl Fn(usize) -> bool) -> Vec<Task> {
        let orders = self.layout.orders();
        let split = gram.split.clamp(orders.start, orders.end);
        let task = |orders: std::ops::Range<usize>, cost| Task {
            cost: if wanted(orders.start) { cost } else { 0.0 },
            orders,
        };
        let local = (orders.start..split)
            .step_by(LANES)
            .map(|first| task(first..split.min(first + LANES), gram.locals.cost(first)));
        let whole =
            self.legendre.tasks(&AlmLayout::of_orders(self.layout.lmax(), split..orders.end), threads);
        // The two kinds of cost have different units. The costliest whole task is at least as long as any local one.
        let scale = whole
            .first()
            .map_or(1.0, |first| local.clone().map(|task| task.cost).fold(first.cost, f64::max) / first.cost);
        local.chain(whole.into_iter().map(|whole| task(whole.orders, whole.cost * scale))).collect()
    }
}

impl<'a> Run<'a> {
    /// The Gram matrix, if the grid has a quick one. Ranks with other operators could divide it
    /// differently, and then go without.
    pub(super) fn gram(&self) -> Option<&'a Gram> {
        let gram = self.engine.gram.get_or_init(|| self.engine.make_gram()).as_ref();
        let agreed = self.all_equal(gram.map_or(-1.0, |gram| gram.split as f64));
        gram.filter(|_| agreed)
    }

    /// Replaces d by `-E d` in the groups that have aliases. E may be off by `error`.
    pub(super) fn negate_excess(
        &mut self,
        gram: &Gram,
        vector: &mut [Complex<f64>],
        error: f64,
    ) -> Result<()> {
        let engine = self.engine;
        self.fold_aliases(
            gram,
            &Input { arrays: engine.stacked(complex_source(vector)), layout: &engine.layout },
        )?;
        let arrays = engine.stacked(complex_target(vector));
        let output = Output { arrays, layout: &engine.layout, add: false, measured: false };
        let tasks = |threads| engine.gram_tasks(gram, threads, |order| !gram.is_free(order));
        let done = self.for_each_strip(1, tasks, |scratch, strip| {
            if strip.first_order >= gram.split {
                return engine.legendre.project(strip, &Output { add: true, ..output }, scratch);
            }
            let mut excess =
                gram.locals.excess(strip, &mut scratch.direct, |degrees| degrees.read_back(&output))?;
            excess.apply(strip, error).write(&output, 0, strip);
            Ok(())
        });
        self.agree(done).map(drop)
    }

    /// Sets the product to `-E p` in the local groups that are not idle, and to `-G p` in the whole ones.
    pub(super) fn multiply_by_excess(
        &mut self,
        gram: &Gram,
        vector: &[Complex<f64>],
        product: &mut [Complex<f64>],
        error: f64,
    ) -> Result<()> {
        let Engine { layout, legendre, settings, .. } = self.engine;
        let (engine, input) =
            (self.engine, Input { arrays: self.engine.stacked(complex_source(vector)), layout });
        self.fold_aliases(gram, &input)?;
        let output =
            Output { arrays: engine.stacked(complex_target(product)), layout, add: false, measured: false };
        let done = self.for_each_strip(
            1,
            |threads| engine.gram_tasks(gram, threads, |_| true),
            |scratch, strip| {
                if strip.first_order >= gram.split {
                    return legendre.project(strip, &output, scratch);
                }
                let mut excess = gram
                    .locals
                    .excess(strip, &mut scratch.direct, |degrees| degrees.read(settings.simd, &input, 0))?;
                excess.apply(strip, error).write(&output, 0, strip);
                Ok(())
            },
        );
        self.agree(done).map(drop)
    }

    /// Sums the groups that have aliases, and leaves their folded ring modes ready to be projected.
    fn fold_aliases(&mut self, gram: &Gram, input: &Input) -> Result<()> {
        let (engine, groups) = (self.engine, |pair: usize| gram.folds[pair].groups.clone());
        if cfg!(debug_assertions) {
            // Only some rows are summed. Reading another would give an error too small to notice.
            for modes in [&mut self.workspace.by_order, &mut self.workspace.by_pair] {
                modes.get(modes.capacity())?.fill([Block([f64::NAN; LANES]); 4]);
            }
        }
        let tasks = |threads| engine.gram_tasks(gram, threads, |order| !gram.is_free(order));
        let done = self.for_each_strip(1, tasks, |scratch, strip| match strip.first_order < gram.split {
            true => gram.locals.synthesise(input, strip, &mut scratch.direct),
            false => engine.legendre.synthesise(input, strip, scratch),
        });
        self.transpose_some(done.map(drop), groups, true)?;

        let pairs = engine.partition.own_pairs();
        let done = self.for_each_pair(0..pairs.len(), 1, |scratch, pair, line, _| {
            engine.fourier.fold(pair, &gram.folds[pairs.start + pair], line, scratch);
            0.0
        });
        self.transpose_some(done.map(drop), groups, false)
    }

    /// Makes all Jacobi iterations of each free group while it is in the cache. Each may add the relative
    /// `error`. Returns this rank's part of the squared norms of the last two changes.
    pub(super) fn iterate_free_groups(
        &mut self,
        gram: &Gram,
        alm: Arrays<Target>,
        iterations: usize,
        error: f64,
    ) -> Result<[f64; 2]> {
        let engine = self.engine;
        let output = Output { arrays: alm, layout: &engine.layout, add: true, measured: false };
        let by_group = vec![OnceLock::new(); gram.split.div_ceil(LANES)];
        let tasks = |threads| engine.gram_tasks(gram, threads, |order| gram.is_free(order));
        let done = self.for_each_strip(1, tasks, |scratch, strip| {
            let (mut excess, simd) = (
                gram.locals.excess(strip, &mut scratch.direct, |degrees| degrees.read_back(&output))?,
                engine.settings.simd,
            );
            let first = excess.coefficients().squared_norm(simd);
            let mut changes = [0.0, first];
            scratch.corrections.clear_like(excess.coefficients());
            for _ in 0..iterations {
                let allowed = error * (first / changes[1]).sqrt();
                if changes[1] == 0.0 || allowed * NEGLIGIBLE > 1.0 {
                    changes = [0.0; 2];
                    break;
                }
                let change = excess.apply(strip, allowed);
                scratch.corrections.add(change);
                changes = [changes[1], change.squared_norm(simd)];
            }
            scratch.corrections.write(&output, 0, strip);
            by_group[strip.first_order / LANES].get_or_init(|| changes);
            Ok(())
        });
        self.agree(done)?;
        Ok([0, 1].map(|which| by_group.iter().filter_map(OnceLock::get).map(|changes| changes[which]).sum()))
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, TAU};

    use super::*;
    use crate::geometry::grid::Grid;
    use crate::plans::on_rings::Plan;

    /// The normalised functions of one ring, in the order of the coefficients.
    fn legendre(lmax: usize, colatitude: f64) -> Vec<f64> {
        let (mut values, mut first) = (Vec::new(), (4.0 * PI).sqrt().recip());
        for m in (0..=lmax).map(|m| m as f64) {
            let coupling = |l: f64| ((l * l - m * m) / (4.0 * l * l - 1.0)).sqrt();
            let (mut previous, mut current) = (0.0, first);
            for l in (m as usize..=lmax).map(|l| l as f64) {
                values.push(current);
                (previous, current) =
                    (current, (colatitude.cos() * current - coupling(l) * previous) / coupling(l + 1.0));
            }
            first *= -((2.0 * m + 3.0) / (2.0 * m + 2.0)).sqrt() * colatitude.sin();
        }
        values
    }

    /// A column of G, summed over every pixel.
    fn dense_column(
        plan: &Plan,
        tables: &[Vec<f64>],
        (l, m): (usize, usize),
        value: Complex<f64>,
    ) -> Vec<Complex<f64>> {
        let mut column = vec![Complex::ZERO; plan.alm_len()];
        for (ring, table) in plan.grid().rings().iter().zip(tables) {
            let mut sums = vec![Complex::<f64>::ZERO; plan.lmax() + 1];
            let size = table[plan.layout().index(l, m).unwrap()] * if m == 0 { 1.0 } else { 2.0 };
            for pixel in 0..ring.pixel_count() {
                let turn =
                    Complex::cis(ring.first_longitude() + TAU * pixel as f64 / ring.pixel_count() as f64);
                let mut term =
                    Complex::from(size * (value * turn.powu(m as u32)).re * ring.weight().unwrap());
                sums.iter_mut().for_each(|sum| (*sum, term) = (*sum + term, term * turn.conj()));
            }
            for ((entry, function), (_, order)) in column.iter_mut().zip(table).zip(plan.layout().modes()) {
                *entry += sums[order] * function;
            }
        }
        column
    }

    #[test]
    fn the_excess_is_that_of_the_dense_gram_matrix() {
        // Whether some group was free, local with aliases, and whole.
        let mut met = [false; 3];
        for (nside, lmax) in [(32, 95), (80, 100), (96, 192)] {
            let plan = Plan::builder(Grid::healpix(nside).unwrap(), lmax).build().unwrap();
            let tables: Vec<_> =
                plan.grid().rings().iter().map(|ring| legendre(lmax, ring.colatitude())).collect();
            let mut run = Run::new(plan.engine(), None);
            let gram = run.gram().unwrap();
            for (l, m) in [
                (0, 0),
                (lmax, 0),
                (lmax - 1, 2),
                (lmax, 9),
                (lmax, lmax / 2),
                (lmax - 3, 2 * lmax / 3),
                (lmax, lmax),
            ] {
                met[if gram.is_free(m) { 0 } else { 1 + usize::from(m >= gram.split) }] = true;
                let (index, value) =
                    (plan.layout().index(l, m).unwrap(), Complex::new(0.6, if m == 0 { 0.0 } else { 0.8 }));
                let mut found = vec![Complex::ZERO; plan.alm_len()];
                let mut unit = found.clone();
                unit[index] = value;
                run.multiply_by_excess(gram, &unit, &mut found, 0.0).unwrap();
                found[index] -= value * f64::from(m < gram.split);
                let column = dense_column(&plan, &tables, (l, m), value);
                let worst =
                    found.iter().zip(column).map(|(found, entry)| (found + entry).norm()).fold(0.0, f64::max);
                assert!(worst < 1e-13, "{worst:e} at nside {nside}, l = {l}, m = {m}");
            }
        }
        assert_eq!(met, [true; 3]);
    }
}
