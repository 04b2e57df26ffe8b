//! Arrays in Fortran order.

/// The positions in C order of the elements of an array stored with its first axis fastest.
pub(crate) struct FortranWalk {
    axes: Vec<Axis>,
    position: usize,
}

struct Axis {
    length: usize,
    stride: usize,
    index: usize,
}

impl FortranWalk {
    pub fn new(shape: &[usize]) -> Self {
        let axis = |(number, &length): (usize, &usize)| Axis {
            length,
            stride: shape[number + 1..].iter().product(),
            index: 0,
        };
        Self { axes: shape.iter().enumerate().map(axis).collect(), position: 0 }
    }

    /// The position of the next element.
    pub fn advance(&mut self) -> usize {
        let current = self.position;
        for axis in &mut self.axes {
            axis.index += 1;
            self.position += axis.stride;
            if axis.index < axis.length {
                break;
            }
            self.position -= axis.length * axis.stride;
            axis.index = 0;
        }
        current
    }
}
