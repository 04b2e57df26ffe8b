! Makes Q and U maps on HEALPix from one E mode, and finds E and B again.
!
!     gfortran polarisation.f90 $(pkg-config --libs wavemoth) -o polarisation

! The part of wavemoth.h that the program needs. A handle is a c_ptr, and a status a c_int.
module wavemoth
  use, intrinsic :: iso_c_binding
  implicit none

  interface
    integer(c_int) function wavemoth_grid_healpix(nside, grid) bind(c)
      import
      integer(c_size_t), value :: nside
      type(c_ptr), intent(out) :: grid
    end function

    integer(c_int) function wavemoth_options_new(options) bind(c)
      import
      type(c_ptr), intent(out) :: options
    end function

    integer(c_int) function wavemoth_options_set_spin(options, spin) bind(c)
      import
      type(c_ptr), value :: options
      integer(c_size_t), value :: spin
    end function

    integer(c_int) function wavemoth_plan_new(grid, lmax, options, plan) bind(c)
      import
      type(c_ptr), value :: grid, options
      integer(c_size_t), value :: lmax
      type(c_ptr), intent(out) :: plan
    end function

    integer(c_int) function wavemoth_synthesis(plan, alm, alm_len, map, map_len) bind(c)
      import
      type(c_ptr), value :: plan
      complex(c_double_complex), intent(in) :: alm(*)
      real(c_double), intent(out) :: map(*)
      integer(c_size_t), value :: alm_len, map_len
    end function

    integer(c_int) function wavemoth_analysis(plan, map, map_len, alm, alm_len, iterations, reports) bind(c)
      import
      type(c_ptr), value :: plan, reports
      real(c_double), intent(in) :: map(*)
      complex(c_double_complex), intent(out) :: alm(*)
      integer(c_size_t), value :: map_len, alm_len, iterations
    end function

    subroutine wavemoth_grid_free(grid) bind(c)
      import
      type(c_ptr), value :: grid
    end subroutine

    subroutine wavemoth_options_free(options) bind(c)
      import
      type(c_ptr), value :: options
    end subroutine

    subroutine wavemoth_plan_free(plan) bind(c)
      import
      type(c_ptr), value :: plan
    end subroutine

    type(c_ptr) function wavemoth_last_error() bind(c)
      import
    end function

    integer(c_size_t) function strlen(text) bind(c)
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  ! Stops with the library's message unless the status is WAVEMOTH_OK.
  subroutine check(status)
    use, intrinsic :: iso_fortran_env, only: error_unit
    integer(c_int), intent(in) :: status
    character(kind=c_char), pointer :: message(:)

    if (status == 0) return
    call c_f_pointer(wavemoth_last_error(), message, [strlen(wavemoth_last_error())])
    write (error_unit, '(*(a))') 'wavemoth: ', message
    error stop 1
  end subroutine
end module

program polarisation
  use wavemoth
  implicit none

  integer(c_size_t), parameter :: nside = 64, lmax = 128, spin = 2, iterations = 3
  real(c_double), parameter :: pi = acos(-1.0_c_double)
  type(c_ptr) :: grid, options, plan
  complex(c_double_complex), allocatable :: alm(:, :)
  real(c_double), allocatable :: map(:, :)
  real(c_double) :: equator, exact

  call check(wavemoth_grid_healpix(nside, grid))
  call check(wavemoth_options_new(options))
  call check(wavemoth_options_set_spin(options, spin))
  call check(wavemoth_plan_new(grid, lmax, options, plan))
  call wavemoth_options_free(options)
  call wavemoth_grid_free(grid)

  ! The columns are E and B, and Q and U. a(l, m) lies in row m (2 lmax + 1 - m) / 2 + l.
  allocate (alm(0:(lmax + 1)*(lmax + 2)/2 - 1, 2), map(0:12*nside**2 - 1, 2))
  alm = 0
  alm(2, 1) = 1
  call check(wavemoth_synthesis(plan, alm, size(alm, kind=c_size_t), map, size(map, kind=c_size_t)))
  call check(wavemoth_analysis(plan, map, size(map, kind=c_size_t), alm, size(alm, kind=c_size_t), &
                               iterations, c_null_ptr))
  call wavemoth_plan_free(plan)

  ! E(2, 0) = 1 gives Q = -sqrt(15 / (32 pi)) sin(colatitude)**2.
  equator = map(6*nside**2, 1)
  exact = -sqrt(15/(32*pi))
  print '(a, f15.12, a, f15.12, a)', 'Q on the equator ', equator, ' (exact: ', exact, ')'
  print '(a, f10.8, a, es8.1)', 'E(2, 0) ', real(alm(2, 1)), ', largest B ', maxval(abs(alm(:, 2)))
  if (.not. (abs(equator - exact) < 1e-12 .and. abs(alm(2, 1) - 1) < 1e-6)) error stop 'wrong result'
  deallocate (alm, map)
end program
